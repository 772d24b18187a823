// Package linktest is a TCP proxy that a test can cut. It knows nothing of what it carries.
package linktest

import (
	"context"
	"net"
	"sync"
)

// Link carries the connections of a listener to one address.
type Link struct {
	listener net.Listener
	carriers sync.WaitGroup
	// Requests and Replies are its two directions.
	Requests, Replies Gate

	mu sync.Mutex
	// epoch is the life of the connections that are open now.
	epoch    context.Context
	endEpoch context.CancelFunc
}

// New returns a link that accepts nothing until Start.
func New(listener net.Listener) *Link {
	l := &Link{listener: listener}
	l.epoch, l.endEpoch = context.WithCancel(context.Background())
	return l
}

// Addr returns the address to connect to.
func (l *Link) Addr() string { return l.listener.Addr().String() }

// Start carries connections to the target until Close.
func (l *Link) Start(target string) {
	l.carriers.Go(func() {
		for {
			near, err := l.listener.Accept()
			if err != nil {
				return
			}
			l.mu.Lock()
			epoch := l.epoch
			l.mu.Unlock()
			l.carriers.Go(func() { l.carry(epoch, near, target) })
		}
	})
}

// Reset breaks the open connections, and loses what the gates hold of them.
func (l *Link) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.endEpoch()
	l.epoch, l.endEpoch = context.WithCancel(context.Background())
}

// Close breaks the connections and waits for them.
func (l *Link) Close() {
	_ = l.listener.Close()
	l.mu.Lock()
	l.endEpoch()
	l.mu.Unlock()
	l.carriers.Wait()
}

func (l *Link) carry(ctx context.Context, near net.Conn, target string) {
	defer near.Close()
	far, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	defer far.Close()
	defer context.AfterFunc(ctx, func() { _, _ = near.Close(), far.Close() })()
	var replies sync.WaitGroup
	replies.Go(func() { l.Replies.pump(ctx, far, near) })
	l.Requests.pump(ctx, near, far)
	replies.Wait()
}

// Gate is one direction of a link. While it is shut nothing passes, not even the end of a
// connection, and nothing is lost: to both ends the network has gone silent.
type Gate struct {
	mu     sync.Mutex
	opened chan struct{} // nil while it is open
}

// Shut holds back what comes from now on.
func (g *Gate) Shut() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.opened == nil {
		g.opened = make(chan struct{})
	}
}

// Open lets through what was held back, however late it is.
func (g *Gate) Open() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.opened != nil {
		close(g.opened)
		g.opened = nil
	}
}

func (g *Gate) pass(ctx context.Context) bool {
	g.mu.Lock()
	opened := g.opened
	g.mu.Unlock()
	if opened != nil {
		select {
		case <-opened:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

func (g *Gate) pump(ctx context.Context, from, to net.Conn) {
	defer to.Close()
	buf := make([]byte, 32<<10)
	for {
		n, err := from.Read(buf)
		if !g.pass(ctx) || n == 0 && err != nil {
			return
		}
		if _, err := to.Write(buf[:n]); err != nil {
			return
		}
	}
}
