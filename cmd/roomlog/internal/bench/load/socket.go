package load

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/gobwas/ws"
)

// A read buffer starts small, for the sake of idle sockets, and doubles whenever a read fills it.
const (
	firstBufferBytes = 2 << 10
	maxBufferBytes   = 256 << 10
)

// listener is what a socket's lines are for. Only the socket's reader calls it.
type listener interface {
	takeLine(s *socket, line []byte, got *tally) error
	// credit is told of all that one read has brought, at once.
	credit(got tally)
}

// socket is a client's connection.
type socket struct {
	listener listener
	conn     net.Conn
	ended    chan struct{}
	leaving  atomic.Bool
	// readAt is when the lines at hand were read.
	readAt time.Time
}

// dial opens a socket and starts its reader, which calls broke unless hangUp comes first.
func dial(ctx context.Context, url string, header http.Header, l listener, broke func(error)) (*socket, error) {
	conn, early, _, err := ws.Dialer{Header: ws.HandshakeHeaderHTTP(header)}.Dial(ctx, url)
	if err != nil {
		return nil, fmt.Errorf("open a socket: %w", err)
	}
	buf := make([]byte, 0, firstBufferBytes)
	if early != nil {
		behindHandshake, _ := early.Peek(early.Buffered()) // what is buffered can always be had
		buf = append(buf, behindHandshake...)
		ws.PutReader(early)
	}
	s := &socket{listener: l, conn: conn, ended: make(chan struct{})}
	go func() {
		defer close(s.ended)
		if err := s.read(buf); !s.leaving.Load() {
			broke(err)
		}
	}()
	return s, nil
}

// hangUp resets the connection, if there is one: closed in order, it would hold its port for a minute more.
func (s *socket) hangUp() {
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

// read returns only with an error.
func (s *socket) read(buf []byte) error {
	for {
		var got tally
		rest, err := s.takeFrames(buf, &got)
		if err != nil {
			return err
		}
		if got != (tally{}) {
			s.listener.credit(got)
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
	s.readAt = time.Now()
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
				err = s.listener.takeLine(s, line, got)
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

// unexpected is the error for a line that no workload asks for.
func unexpected(line []byte) error {
	if bytes.Contains(line, []byte("RATE_LIMIT")) {
		return errors.New("the server's rate limit refused a send: run its nodes with ROOMLOG_RATE_LIMITS=off, or send less")
	}
	return fmt.Errorf("the server said %s", excerpt(line))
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
