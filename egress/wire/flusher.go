package wire

import (
	"bytes"
	"sync"
)

// chunkBytes bounds one write, and so one socket's turn at a flusher.
const chunkBytes = 64 << 10

var chunks = sync.Pool{New: func() any { return new([chunkBytes]byte) }}

// flusher writes to its share of the sockets in turn. Queueing a frame is far
// cheaper than a write, so under load many gather for each turn, with no timer
// to delay a lone one.
type flusher struct {
	wake chan struct{}

	mu    sync.Mutex
	dirty []*Conn
}

func newFlusher() *flusher { return &flusher{wake: make(chan struct{}, 1)} }

func (f *flusher) add(c *Conn) {
	f.mu.Lock()
	f.dirty = append(f.dirty, c)
	first := len(f.dirty) == 1
	f.mu.Unlock()
	if first {
		select {
		case f.wake <- struct{}{}:
		default:
		}
	}
}

func (f *flusher) run(stop <-chan struct{}) {
	buf, sys := make([]byte, chunkBytes), newNonblocking()
	var round []*Conn
	for {
		select {
		case <-stop:
			return
		case <-f.wake:
		}
		f.mu.Lock()
		round, f.dirty = f.dirty, round[:0]
		f.mu.Unlock()
		for _, c := range round {
			c.flush(sys, buf)
		}
		clear(round)
	}
}

// flush makes one write that cannot block. Whatever might block goes to a
// goroutine of the socket's own, so a stalled peer never holds a flusher.
func (c *Conn) flush(sys *nonblocking, buf []byte) {
	if c.raw == nil {
		c.srv.goroutines.Go(func() { c.drain(nil) })
		return
	}
	p := c.take(buf)
	n, err := sys.write(c.raw, p)
	switch {
	case err != nil:
		c.writeFailed()
	case n < len(p):
		rest := p[n:]
		if len(p) <= len(buf) { // p may be buf, which the next socket overwrites
			rest = bytes.Clone(rest)
		}
		c.srv.goroutines.Go(func() { c.drain(rest) })
	case c.keepWriting():
		c.flusher.add(c)
	}
}

// drain writes rest and then the queue, blocking as long as the sweep allows.
func (c *Conn) drain(rest []byte) {
	buf := chunks.Get().(*[chunkBytes]byte)
	defer chunks.Put(buf)
	for {
		if len(rest) == 0 {
			rest = c.take(buf[:])
		}
		n, err := c.writeBlocking(rest[:min(len(rest), chunkBytes)])
		if err != nil {
			c.writeFailed()
			return
		}
		if rest = rest[n:]; len(rest) == 0 && !c.keepWriting() {
			return
		}
	}
}

func (c *Conn) writeBlocking(p []byte) (int, error) {
	c.mu.Lock()
	c.blockedSince = c.srv.now()
	c.mu.Unlock()

	n, err := c.nc.Write(p)

	c.mu.Lock()
	defer c.mu.Unlock()
	// A write that had to wait ended because the peer read. That peer is
	// alive, though our ping may be far back in what it has yet to read.
	if c.srv.now() > c.blockedSince {
		c.awaitingPong = false
	}
	c.blockedSince = 0
	return n, err
}

func (c *Conn) take(buf []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.changed.Broadcast()
	p := c.out.take(buf)
	if c.out.parcel != nil && c.out.unsent[parcels] == 0 {
		c.parcel, c.out.parcel = c.out.parcel, nil
	}
	return p
}

// keepWriting reports whether more is ready. If not, the caller is no longer
// the socket's writer.
func (c *Conn) keepWriting() bool {
	c.mu.Lock()
	c.settleParcelLocked(true)
	more := c.out.ready != nil
	finished := !more && c.phase == sealed
	c.writing = more || finished
	c.mu.Unlock()
	if finished {
		c.endOutput()
	}
	return more
}
