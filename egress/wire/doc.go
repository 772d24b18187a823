// Package wire is the WebSocket transport: the upgrade, framing, send queues,
// pings and the close handshake. It knows nothing of chat and imports no other
// roomlog package.
//
// A connection comes in through split.go (or ServeHTTP) and is upgraded in
// handshake.go. Input flows from a poller (poller*.go) through decoder.go and
// input.go to the Handler. Output is ordered in outbox.go, admitted in send.go
// and written in flusher.go. closing.go ends a socket, and sweep.go enforces
// every deadline of an upgraded one.
//
// On Linux an idle plain-TCP socket holds no goroutine, timer or buffer.
package wire
