package wire

import (
	"fmt"
	"net"
)

const (
	maxOpenSlots    = 256
	maxControlBytes = 4 << 10
)

var errClosed = fmt.Errorf("wire: %w", net.ErrClosed)

// Push queues live data. It never blocks and does no I/O. If unsent pushes
// then exceed SendQueueBytes, all unsent output is dropped and the socket is
// closed with 1013: the peer has a gapless prefix, and can resume from its end.
func (c *Conn) Push(f Frame) {
	c.mu.Lock()
	c.pushLocked(f, 0)
	c.mu.Unlock()
}

// PushAfterReplies is Push, but f waits for the slots reserved so far. Later
// pushes and writes keep their order behind it.
func (c *Conn) PushAfterReplies(f Frame) {
	c.mu.Lock()
	c.pushLocked(f, c.out.reserved)
	c.mu.Unlock()
}

func (c *Conn) pushLocked(f Frame, afterSlots uint64) {
	if c.phase != open || len(f) == 0 {
		return
	}
	if c.out.unsent[pushes]+len(f) > c.srv.cfg.SendQueueBytes {
		c.srv.slowClosed.Add(1)
		c.out = outbox{}
		// A stalled peer has to wake up before it can learn why it was closed.
		c.sealLocked(tooSlowFrame, max(closeTimeout, c.srv.cfg.stallTimeout()))
		return
	}
	c.out.add(f, pushes, afterSlots)
	c.flushReadyLocked()
}

// Write queues a reply or a piece of a catch-up, of any size, in the same order
// as Push. It blocks while too many reply bytes are unsent, and returns an error
// that wraps net.ErrClosed once the socket is closing.
//
// Behind a PushAfterReplies, unsent replies wait for a slot. So on a socket that
// uses it, the caller must not be the one who has yet to fill a slot. Before the
// 101 nothing can drain, and Write does not block.
func (c *Conn) Write(f Frame) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.phase == open && c.repliesBackedUpLocked() {
		c.changed.Wait()
	}
	if c.phase != open {
		return errClosed
	}
	if len(f) > 0 {
		c.out.add(f, replies, 0)
		c.flushReadyLocked()
	}
	return nil
}

func (c *Conn) repliesBackedUpLocked() bool {
	return c.upgraded && c.out.unsent[replies] > c.srv.cfg.replyBytes()
}

// Slot is the place of one reply in a socket's output.
type Slot struct {
	conn   *Conn
	next   *Slot
	reply  Frame
	filled bool
}

// Reserve holds a place for the reply to a pipelined request. Slots go out in
// the order reserved; Push and Write pass unfilled ones, unless a
// PushAfterReplies is waiting. Reserve blocks while 256 slots are open or too
// many reply bytes are unsent. On a closing socket the slot discards its reply.
func (c *Conn) Reserve() *Slot {
	s := &Slot{conn: c}
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.phase == open && (c.out.openSlots() >= maxOpenSlots || c.repliesBackedUpLocked()) {
		c.changed.Wait()
	}
	if c.phase == open {
		c.out.reserve(s)
	} else {
		s.filled = true
	}
	return s
}

// Fill gives the slot its reply, or nil for none. It never blocks, and only
// the first call counts.
func (s *Slot) Fill(f Frame) {
	c := s.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.filled || c.phase >= sealed {
		return
	}
	c.out.fill(s, f)
	c.flushReadyLocked()
	c.changed.Broadcast()
	if c.phase == settling && c.out.openSlots() == 0 {
		c.sealLocked(c.farewell, closeTimeout)
	}
}

// Settle blocks until the slots reserved so far are filled, or the socket closes.
func (c *Conn) Settle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for target := c.out.reserved; c.phase < sealed && c.out.released < target; {
		c.changed.Wait()
	}
}

// pong blocks while pongs are backed up, so that a peer which pings without
// reading is no longer read.
func (c *Conn) pong(f Frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.phase == open && c.out.unsent[controls] > maxControlBytes {
		c.changed.Wait()
	}
	if c.phase == open {
		c.out.addReady(f, controls)
		c.flushReadyLocked()
	}
}

// flushReadyLocked gives the socket a writer if it needs one. A sealed socket
// needs one even with nothing queued, to end the stream.
func (c *Conn) flushReadyLocked() {
	if c.upgraded && !c.writing && (c.out.ready != nil || c.phase == sealed) {
		c.writing = true
		c.flusher.add(c)
	}
}
