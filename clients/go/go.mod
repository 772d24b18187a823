module github.com/roomlog/roomlog/clients/go

go 1.25.0

require github.com/coder/websocket v1.8.15
