package harness

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/tidwall/gjson"
)

// Socket is a client's WebSocket. It reads in the background, so that it answers pings.
type Socket struct {
	T      testing.TB
	Conn   *websocket.Conn
	frames chan gjson.Result
	err    error // why frames is closed
}

// TryDial opens a socket with the caller's headers. If the upgrade is refused, it returns the status.
func (c Caller) TryDial(path string) (*Socket, int, error) {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	conn, resp, err := websocket.Dial(ctx, "ws://"+c.Node.Addr+path, &websocket.DialOptions{HTTPHeader: c.Header}) //nolint:bodyclose // Dial does
	if err != nil {
		if resp != nil {
			return nil, resp.StatusCode, err
		}
		return nil, 0, err
	}
	conn.SetReadLimit(-1)
	s := &Socket{T: c.T, Conn: conn, frames: make(chan gjson.Result, 4096)}
	reading, stop := context.WithCancel(context.Background())
	c.T.Cleanup(stop)
	go s.read(reading)
	return s, http.StatusSwitchingProtocols, nil
}

// Dial opens a socket with the caller's headers.
func (c Caller) Dial(path string) *Socket {
	c.T.Helper()
	s, _, err := c.TryDial(path)
	if err != nil {
		c.T.Fatal(err)
	}
	return s
}

func (s *Socket) read(ctx context.Context) {
	defer close(s.frames)
	defer s.Drop()
	for s.err == nil {
		var data []byte
		if _, data, s.err = s.Conn.Read(ctx); s.err != nil {
			return
		}
		if !gjson.ValidBytes(data) {
			s.err = fmt.Errorf("a frame is not JSON: %.200q", data)
			return
		}
		select {
		case s.frames <- gjson.ParseBytes(data):
		case <-ctx.Done():
			s.err = ctx.Err()
		}
	}
}

// TrySend sends a text frame: a string or []byte as it is, and anything else as JSON.
func (s *Socket) TrySend(frame any) error {
	data, err := encode(frame)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	return s.Conn.Write(ctx, websocket.MessageText, data)
}

// Send is TrySend, and fails the test on an error.
func (s *Socket) Send(frame any) {
	s.T.Helper()
	if err := s.TrySend(frame); err != nil {
		s.T.Fatal(err)
	}
}

// TryNext returns the next frame, or why there is none.
func (s *Socket) TryNext() (gjson.Result, error) {
	select {
	case frame, open := <-s.frames:
		if !open {
			return frame, s.err
		}
		return frame, nil
	case <-time.After(Patience):
		return gjson.Result{}, fmt.Errorf("no frame came in %v", Patience)
	}
}

// Next returns the very next frame, which must be of a type.
func (s *Socket) Next(kind string) gjson.Result {
	s.T.Helper()
	frame, err := s.TryNext()
	if err != nil || frame.Get("type").Str != kind {
		s.T.Fatalf("want a frame of type %s, got %.1000s (%v)", kind, frame.Raw, err)
	}
	return frame
}

// Await passes over frames until one of a type comes.
func (s *Socket) Await(kind string) gjson.Result {
	s.T.Helper()
	for {
		frame, err := s.TryNext()
		if err != nil {
			s.T.Fatalf("want a frame of type %s: %v", kind, err)
		}
		if frame.Get("type").Str == kind {
			return frame
		}
	}
}

// AwaitClose passes over frames until the socket ends, and returns the close code, or -1 if none came.
func (s *Socket) AwaitClose() int {
	for {
		if _, err := s.TryNext(); err != nil {
			return int(websocket.CloseStatus(err))
		}
	}
}

// Drop cuts the connection, as a network does.
func (s *Socket) Drop() { _ = s.Conn.CloseNow() }
