package chhost

import (
	"fmt"
	"io"
	"net"
	"strings"
	"time"
)

// The engine, when it runs as clickhouse-local, aborts on an exception that a connection's handler
// lets out, and one does when its peer resets the connection between two queries. Any client that
// is killed can cause that. So clients reach the engine through a relay, which never resets.

const relayFlag = "--relay="

// startRelay takes PUBLIC=ENGINE, two addresses. Its goroutines end with the process.
func startRelay(spec string) error {
	public, engine, _ := strings.Cut(spec, "=")
	listener, err := net.Listen("tcp", public)
	if err != nil {
		return fmt.Errorf("relay to the ClickHouse engine: %w", err)
	}
	go func() {
		for {
			if client, err := listener.Accept(); err == nil {
				go relay(client, engine)
			} else {
				time.Sleep(100 * time.Millisecond) // out of descriptors, for now
			}
		}
	}()
	return nil
}

// relay has nobody to report to: either side sees a failure as the end of its connection.
func relay(client net.Conn, address string) {
	defer client.Close()
	engine, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer engine.Close()
	go func() {
		_, _ = io.Copy(engine, client)
		_ = engine.(*net.TCPConn).CloseWrite()
	}()
	_, _ = io.Copy(client, engine)
	// Closing with anything unread would be a reset.
	_, _ = io.Copy(io.Discard, engine)
}
