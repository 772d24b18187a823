package wire

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"
)

const (
	// settleTimeout is how long a close waits for reserved slots.
	settleTimeout = 2 * time.Second
	// closeTimeout is how long the peer has to take the last output, and then
	// again to hang up.
	closeTimeout = 3 * time.Second
)

// Close sends what is queued, and the replies of slots that are filled within
// two seconds, and then a close frame. It never blocks or calls the Handler,
// and only the first call counts. The reason is cut to fit the frame.
func (c *Conn) Close(code int, reason string) { c.closeWith(closeFrame(code, reason)) }

func (c *Conn) closeWith(farewell Frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closeLocked(farewell)
}

func (c *Conn) closeLocked(farewell Frame) {
	switch {
	case c.phase != open:
	case c.out.openSlots() == 0:
		c.sealLocked(farewell, closeTimeout)
	default:
		c.phase, c.farewell, c.deadline = settling, farewell, c.srv.now()+settleTimeout
		c.changed.Broadcast()
	}
}

// sealLocked queues the last frame and tells everyone who waits on the socket.
func (c *Conn) sealLocked(farewell Frame, patience time.Duration) {
	c.phase, c.deadline = sealed, c.srv.now()+patience
	c.out.dropWaiting()
	c.out.addReady(farewell, controls)
	c.flushReadyLocked()
	c.changed.Broadcast()
	if c.upgraded {
		c.srv.open.Add(-1)
	}
	if !c.handling {
		c.notifyLocked()
	}
}

// notifyLocked runs once: when the socket is first both sealed and not handling.
func (c *Conn) notifyLocked() {
	h := c.handler
	c.handler = nil
	c.srv.goroutines.Go(func() {
		defer c.release()
		defer c.survivePanic()
		if h != nil {
			h.Closed()
		}
	})
}

// endOutput follows the close frame with a FIN. The descriptor stays open, and
// input is discarded, until the peer hangs up too: closing it over unread input
// would send a reset, which can destroy what the peer has yet to read.
func (c *Conn) endOutput() {
	err := closeWrite(c.nc)
	c.mu.Lock()
	c.outputEnded = true
	c.deadline = max(c.deadline, c.srv.now()+closeTimeout)
	over := err != nil || c.inputEnded
	c.mu.Unlock()
	if over {
		c.abort()
	}
}

// endInput takes the error that ended reading. A peer that has only closed its
// own half still gets what is queued.
func (c *Conn) endInput(err error) {
	c.mu.Lock()
	c.inputEnded = true
	c.closeLocked(nil)
	over := c.outputEnded || !errors.Is(err, io.EOF)
	c.mu.Unlock()
	if over {
		c.abort()
	}
}

// abort closes the descriptor at once, which also ends any read or write on it.
func (c *Conn) abort() {
	c.mu.Lock()
	if c.phase == gone {
		c.mu.Unlock()
		return
	}
	if c.phase < sealed {
		c.sealLocked(nil, 0)
	}
	c.phase, c.out = gone, outbox{}
	c.changed.Broadcast()
	c.mu.Unlock()

	hangUp(c.nc)
	c.poller.forget(c)
	c.release()
}

// hangUp closes nc without the alert that TLS could block on. An error leaves
// nothing to do: the descriptor is gone either way.
func hangUp(nc net.Conn) {
	if secure, ok := nc.(*tls.Conn); ok {
		nc = secure.NetConn()
	}
	_ = nc.Close()
}

func closeWrite(nc net.Conn) error {
	if secure, ok := nc.(*tls.Conn); ok {
		if err := secure.CloseWrite(); err != nil {
			return err
		}
		nc = secure.NetConn()
	}
	if half, ok := nc.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}
