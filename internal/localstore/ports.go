package localstore

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
)

// Ports come from below the range that the kernel gives to outgoing connections,
// one of which could otherwise take a store's port while it restarts.
const (
	firstPort = 20000
	portCount = 12000

	portDraws    = 200
	bindAttempts = 4
)

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

// port reserves a port for the named listener: that of the last run, if it is free.
func (s *Stack) port(name string) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	port, known := s.state.Ports[name]
	var err error
	for range portDraws {
		if !known {
			port = firstPort + rand.IntN(portCount)
		}
		var claim net.PacketConn
		if claim, err = claimPort(port); err == nil {
			s.claims = append(s.claims, claim)
			s.state.Ports[name] = port
			return port, nil
		}
		known = false
	}
	return 0, fmt.Errorf("find a free port: %w", err)
}

// claimPort checks that a TCP port is free, and holds the UDP port of the same number.
// Every stack does so, which keeps them off each other's ports even while a store is down.
func claimPort(port int) (net.PacketConn, error) {
	claim, err := net.ListenPacket("udp", loopback(port))
	if err != nil {
		return nil, err
	}
	// Listening would be a surer test, but a fork elsewhere in this process could
	// keep the socket open for a moment and so take the port from the store.
	if conn, err := net.DialTimeout("tcp", loopback(port), probeTimeout); err == nil {
		return nil, errors.Join(fmt.Errorf("port %d is in use", port), conn.Close(), claim.Close())
	}
	return claim, nil
}

// retryOnTakenPort starts a store again if some other program bound its port first.
// The failed attempt still holds its claims, so the next one draws new ports.
func retryOnTakenPort(start func() error) error {
	for attempt := 1; ; attempt++ {
		err := start()
		if err == nil || attempt == bindAttempts || !strings.Contains(strings.ToLower(err.Error()), "address already in use") {
			return err
		}
	}
}
