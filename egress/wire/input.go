package wire

import (
	"encoding/binary"
	"runtime/debug"
	"unicode/utf8"

	"github.com/gobwas/ws"
)

// consume handles bytes from the peer, or discards them once the socket is
// closing. One goroutine at a time calls it.
func (c *Conn) consume(in []byte) {
	for len(in) > 0 && c.isOpen() {
		m, rest, v := c.decoder.next(in)
		if v != nil {
			c.decoder = decoder{}
			c.Close(v.code, v.reason)
			return
		}
		if m.complete() {
			c.handle(m)
		}
		in = rest
	}
}

func (c *Conn) isOpen() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.phase == open
}

func (c *Conn) handle(m message) {
	c.mu.Lock()
	if c.phase != open {
		c.mu.Unlock()
		return
	}
	c.handling = true
	h := c.handler
	c.mu.Unlock()
	defer c.endHandling()
	defer c.survivePanic()

	switch {
	case m.op == ws.OpPing:
		c.pong(appendFrame(nil, ws.OpPong, m.payload))
	case m.op == ws.OpClose:
		c.closeWith(answerClose(m.payload))
	case m.op.IsData() && h != nil:
		h.Message(m.payload, m.op == ws.OpBinary)
	}
}

// endHandling counts any message as the answer to a ping: the pong itself may
// be behind many more of them.
func (c *Conn) endHandling() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.handling, c.awaitingPong = false, false
	if c.phase >= sealed {
		c.notifyLocked()
	}
}

// survivePanic must be deferred directly.
func (c *Conn) survivePanic() {
	if cause := recover(); cause != nil {
		c.srv.cfg.Logger.Error("socket handler panicked", "panic", cause, "stack", string(debug.Stack()))
		c.Close(CloseInternal, "internal error")
	}
}

// answerClose returns the close frame that answers the peer's.
func answerClose(payload []byte) Frame {
	if len(payload) == 0 {
		return appendFrame(nil, ws.OpClose, nil)
	}
	if len(payload) < 2 || !validCloseCode(int(binary.BigEndian.Uint16(payload))) {
		return closeFrame(closeProtocolError, "invalid close code")
	}
	if !utf8.Valid(payload[2:]) {
		return closeFrame(closeInvalidText, "close reason is not valid UTF-8")
	}
	return appendFrame(nil, ws.OpClose, payload)
}
