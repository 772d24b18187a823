package wire

import (
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// Handler receives one socket's messages. A panic in it is logged and closes
// that socket with 1011.
type Handler interface {
	// Message is called for one message at a time, in order. While it blocks
	// the socket is not read, and the peer is not dropped for a missing pong.
	// data is valid only during the call.
	Message(data []byte, binary bool)
	// Closed is called once, after the last Message has returned.
	Closed()
}

// phase only ever advances.
type phase uint8

const (
	open     phase = iota
	settling       // takes no new messages or output; reserved slots may still be filled
	sealed         // the close frame is queued: closed, as far as the Handler can tell
	gone           // the descriptor is closed
)

// Conn is one WebSocket. Its methods may be called from any goroutine.
type Conn struct {
	srv     *Server
	nc      net.Conn
	raw     syscall.RawConn // nil where there is no non-blocking I/O, as with TLS
	poller  poller
	flusher *flusher
	watch   watch
	holds   atomic.Int32 // the descriptor and the Closed call; Shutdown waits for both
	decoder decoder      // belongs to the one goroutine that is reading

	mu       sync.Mutex
	changed  sync.Cond // room in the outbox, a slot released, or a new phase
	out      outbox
	parcel   *parcel // while the writer has it
	handler  Handler
	farewell Frame // the close frame, while settling
	phase    phase

	upgraded     bool // the 101 is out, so frames may follow
	handling     bool // Accept or a message is being handled, so nobody reads
	writing      bool // a flusher or a draining goroutine is the socket's one writer
	awaitingPong bool
	inputEnded   bool
	outputEnded  bool

	// These are on the server's clock.
	pingedAt     time.Duration
	blockedSince time.Duration // zero unless in a blocking write
	deadline     time.Duration // of the phase, unless that is open
}

func newConn(s *Server, nc net.Conn, f *flusher) *Conn {
	c := &Conn{srv: s, nc: nc, flusher: f, poller: goroutinePoller{}, handling: true}
	c.changed.L = &c.mu
	c.decoder.limit = s.cfg.MaxMessageBytes
	c.holds.Store(2)
	// Any other type may change the bytes on their way to its descriptor.
	if tcp, ok := nc.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			c.raw, c.poller = raw, s.poller
		}
	}
	return c
}

func (c *Conn) release() {
	if c.holds.Add(-1) == 0 {
		c.srv.remove(c)
	}
}
