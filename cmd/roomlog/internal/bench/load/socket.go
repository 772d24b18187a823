package load

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"

	"github.com/gobwas/ws"

	"github.com/roomlog/roomlog/internal/wait"
)

// A read buffer starts small, for the sake of idle sockets, and doubles whenever a read fills it.
const (
	firstBufferBytes = 2 << 10
	maxBufferBytes   = 256 << 10
)

// socket is one connection of a seat. Its reader alone touches the seat's ledger.
type socket struct {
	seat          *seat
	conn          net.Conn
	joined, ended chan struct{}
	leaving       atomic.Bool
}

// connect returns once the seat has joined its room. Even if it fails, hangUp must follow.
func (at *seat) connect(ctx context.Context) error {
	c := at.room.crowd
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("a socket could not join within %v", patience))
	defer cancel()
	url, header := c.target.endpoint(at.user)
	conn, early, _, err := ws.Dialer{Header: ws.HandshakeHeaderHTTP(header)}.Dial(ctx, url)
	if err != nil {
		return fmt.Errorf("open a socket: %w", err)
	}
	buf := make([]byte, 0, firstBufferBytes)
	if early != nil {
		behindHandshake, _ := early.Peek(early.Buffered()) // what is buffered can always be had
		buf = append(buf, behindHandshake...)
		ws.PutReader(early)
	}
	var out frames
	for _, text := range c.target.join(at.room.ID, int64(at.ledger)) {
		out.add(ws.OpText, []byte(text))
	}
	s := &socket{seat: at, conn: conn, joined: make(chan struct{}, 1), ended: make(chan struct{})}
	at.socket = s
	go func() {
		defer close(s.ended)
		if err := s.read(buf); !s.leaving.Load() {
			c.fail(fmt.Errorf("%s in %s: %w", at.user, at.room.ID, err))
		}
	}()
	if err := out.flush(conn); err != nil {
		return err
	}
	select {
	case <-s.joined:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// hangUp resets the connection: closed in order, it would hold its port for a minute more.
func (at *seat) hangUp() {
	s := at.socket
	if s == nil {
		return
	}
	s.leaving.Store(true)
	if tcp, ok := s.conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // fails only if it is closed already
	}
	_ = s.conn.Close()
	<-s.ended
}

// read returns only with an error. It tells the room of all that one read has brought at once.
func (s *socket) read(buf []byte) error {
	for {
		var got tally
		rest, err := s.takeFrames(buf, &got)
		if err != nil {
			return err
		}
		if got != (tally{}) {
			s.seat.room.credit(got)
		}
		if len(buf) == cap(buf) && cap(buf) < maxBufferBytes {
			buf = make([]byte, 0, 2*cap(buf))
		}
		if buf = append(buf[:0], rest...); len(buf) == cap(buf) {
			return fmt.Errorf("the server sent a frame of over %d bytes", cap(buf))
		}
		n, err := s.conn.Read(buf[len(buf):cap(buf)])
		if n == 0 && err != nil {
			return fmt.Errorf("the connection broke: %w", err)
		}
		buf = buf[:len(buf)+n]
	}
}

// takeFrames handles the whole frames in data, and returns what is left.
func (s *socket) takeFrames(data []byte, got *tally) (rest []byte, err error) {
	now := s.seat.room.crowd.clock()
	for err == nil {
		payload, rest, whole := cutFrame(data)
		if !whole {
			break
		}
		const final = 0x80
		switch ws.OpCode(data[0] ^ final) {
		case ws.OpText:
			// Centrifugo puts several replies in a frame, one a line.
			for len(payload) > 0 && err == nil {
				var line []byte
				line, payload, _ = bytes.Cut(payload, newline)
				err = s.takeLine(line, now, got)
			}
		case ws.OpPing:
			err = s.answer(ws.OpPong, payload)
		case ws.OpClose:
			code, reason := ws.ParseCloseFrameData(payload)
			err = fmt.Errorf("the server closed the socket with %d: %s", code, excerpt([]byte(reason)))
		default:
			err = fmt.Errorf("the server sent a frame that is not whole text: it starts with %#x", data[0])
		}
		data = rest
	}
	return data, err
}

var newline = []byte{'\n'}

// cutFrame splits off a server's frame in place, where the library would copy it.
func cutFrame(data []byte) (payload, rest []byte, whole bool) {
	if len(data) < 2 {
		return nil, nil, false
	}
	size, data := uint64(data[1]), data[2:]
	switch {
	case size == 126 && len(data) >= 2:
		size, data = uint64(binary.BigEndian.Uint16(data)), data[2:]
	case size == 127 && len(data) >= 8:
		size, data = binary.BigEndian.Uint64(data), data[8:]
	}
	if uint64(len(data)) < size {
		return nil, nil, false
	}
	return data[:size], data[size:], true
}

func (s *socket) takeLine(line []byte, now int64, got *tally) error {
	c := s.seat.room.crowd
	switch kind, seq := c.target.scan(line); kind {
	case kindMessage:
		number, sentAt := readBody(line)
		if latency := c.latency.Load(); latency != nil && sentAt != 0 {
			latency.add(time.Duration(now - sentAt))
		}
		got.deliveries++
		return s.seat.ledger.enter(seq, number)
	case kindAck:
		got.acks++
	case kindJoined:
		wait.Rouse(s.joined)
	case kindPing:
		return s.answer(ws.OpText, line)
	case kindUnexpected:
		if bytes.Contains(line, []byte("RATE_LIMITED")) {
			return errors.New("the server's rate limit refused a send: run its nodes with ROOMLOG_RATE_LIMITS=off, or send less")
		}
		return fmt.Errorf("the server said %s", excerpt(line))
	}
	return nil
}

func (s *socket) answer(op ws.OpCode, payload []byte) error {
	var out frames
	out.add(op, payload)
	return out.flush(s.conn)
}

// frames gathers a client's frames for one write.
type frames struct {
	buf    bytes.Buffer
	header [ws.MaxHeaderSize]byte
}

func (f *frames) add(op ws.OpCode, payload []byte) {
	header := ws.Header{Fin: true, OpCode: op, Masked: true, Length: int64(len(payload))}
	binary.LittleEndian.PutUint32(header.Mask[:], rand.Uint32())
	_ = ws.WriteHeaderBuffer(&f.buf, header, f.header[:]) // a bytes.Buffer takes every write
	f.buf.Write(payload)
	ws.Cipher(f.buf.Bytes()[f.buf.Len()-len(payload):], header.Mask, 0)
}

func (f *frames) flush(conn net.Conn) error {
	defer f.buf.Reset()
	err := conn.SetWriteDeadline(time.Now().Add(patience))
	if err == nil {
		_, err = conn.Write(f.buf.Bytes())
	}
	if err != nil {
		return fmt.Errorf("write to a socket: %w", err)
	}
	return nil
}
