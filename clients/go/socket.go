package roomlog

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
)

const (
	// maxHeldFrames may wait for the handler. Then reading stops, until the server has the client resume.
	maxHeldFrames  = 4096
	maxFrameBytes  = 16 << 20
	maxHistoryPage = 200
)

var errUnanswered = errors.New("the server has not answered a request")

// socket is one connection. It matches replies to requests, and notices when the peer has gone silent.
type socket struct {
	conn *websocket.Conn
	// ctx ends when the socket has closed, and its cause says why.
	ctx   context.Context
	close context.CancelCauseFunc
	// frames has all that no request waits for.
	frames chan *frame
	// tasks are the goroutines that end with the socket.
	tasks sync.WaitGroup

	lastID, longest atomic.Int64
	// listeningSince is when the reader began to wait for the next frame, or nil while it is busy.
	listeningSince atomic.Pointer[time.Time]
	// reconnectAfter is the wait that a stopping server has asked for. Read it once the tasks have ended.
	reconnectAfter time.Duration

	mu      sync.Mutex
	awaited map[string]chan *frame
	// recent has the latest game messages while collecting is set.
	recent     []GameMessage
	collecting bool
}

func newSocket(ctx context.Context, conn *websocket.Conn, heartbeat time.Duration) *socket {
	s := &socket{conn: conn, frames: make(chan *frame, maxHeldFrames), awaited: map[string]chan *frame{}}
	s.ctx, s.close = context.WithCancelCause(ctx)
	conn.SetReadLimit(maxFrameBytes)
	s.tasks.Go(func() { s.close(s.read()) })
	s.tasks.Go(func() { s.close(s.watch(heartbeat)) })
	return s
}

// finish closes the socket, waits for its tasks, and returns the first cause.
func (s *socket) finish(cause error) error {
	s.close(cause)
	_ = s.conn.CloseNow() // it fails only if it was closed already
	s.tasks.Wait()
	return s.err()
}

func (s *socket) err() error { return asError(context.Cause(s.ctx)) }

func (s *socket) read() error {
	for {
		now := time.Now()
		s.listeningSince.Store(&now)
		_, data, err := s.conn.Read(s.ctx)
		s.listeningSince.Store(nil)
		if err != nil {
			return closeError(err)
		}
		f, err := parseFrame(data)
		if err != nil {
			return fmt.Errorf("read a frame: %w", err)
		}
		if f.Type == "server.shutdown" {
			s.reconnectAfter = time.Duration(f.ReconnectAfterMS) * time.Millisecond
		} else if !s.answer(f) {
			s.hold(f)
		}
	}
}

func closeError(err error) error {
	switch websocket.CloseStatus(err) {
	case websocket.StatusPolicyViolation:
		return &Error{Code: CodeAuthentication, Message: "the token has expired or was refused", Retryable: true, cause: err}
	case websocket.StatusMessageTooBig:
		return &Error{Code: CodeTooLarge, Message: "the frame is larger than the server allows", cause: err}
	}
	return err
}

// answer reports whether a request was waiting for the frame.
func (s *socket) answer(f *frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.collecting && f.Type == "chat.message" {
		s.recent = append(s.recent[max(len(s.recent)+1-maxHistoryPage, 0):], f.game.Message)
	} else if s.collecting && f.Type == "chat.ack" && s.awaited[f.RequestID] != nil {
		f.page = s.recent[max(len(s.recent)-f.game.Result.Count, 0):]
	}
	reply := s.awaited[f.RequestID]
	if reply != nil {
		delete(s.awaited, f.RequestID)
		reply <- f
	}
	return reply != nil
}

// collect makes each ack carry the game messages that it counts, which come just before it.
func (s *socket) collect(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.collecting, s.recent = on, nil
}

func (s *socket) hold(f *frame) {
	select {
	case s.frames <- f:
	case <-s.ctx.Done():
	}
}

func (s *socket) warn(err error) { s.hold(&frame{notice: Warning{asError(err)}}) }

// next waits for a frame. Once the socket has closed it gives none.
func (s *socket) next() (*frame, error) {
	if s.ctx.Err() == nil {
		select {
		case f := <-s.frames:
			return f, nil
		case <-s.ctx.Done():
		}
	}
	return nil, s.err()
}

func (s *socket) watch(heartbeat time.Duration) error {
	for sleep(s.ctx, heartbeat) {
		since := s.listeningSince.Load()
		if since == nil || time.Since(*since) < heartbeat {
			continue
		}
		ctx, cancel := context.WithTimeout(s.ctx, heartbeat)
		err := s.conn.Ping(ctx)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) && s.listeningSince.Load() == since {
			return errors.New("the server has stopped answering")
		}
	}
	return nil
}

func (s *socket) newID() string { return strconv.FormatInt(s.lastID.Add(1), 10) }

// send returns the frame's length. A failure is left to the reader, which learns the close code.
func (s *socket) send(request object) int64 {
	data, err := json.Marshal(request)
	if err != nil {
		s.close(err)
		return 0
	}
	length := int64(len(data))
	for longest := s.longest.Load(); length > longest && !s.longest.CompareAndSwap(longest, length); {
		longest = s.longest.Load()
	}
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	_ = s.conn.Write(ctx, websocket.MessageText, data) // any failure also ends the reader
	return length
}

// probe returns a frame that both protocols refuse at once, without asking a store. Since answers
// keep their order, its own shows that all earlier frames have been dealt with.
func probe() object { return object{"type": "auth.refresh"} }

// request sends a frame and returns its reply.
func (s *socket) request(request object) (*frame, error) {
	reply, err := s.first(request)
	if err != nil {
		return nil, err
	}
	return reply, reply.refusal()
}

// command sends a frame that is answered only if it is refused.
func (s *socket) command(request object) error {
	reply, err := s.first(request, probe())
	if err != nil || reply.RequestID != request["request_id"] {
		return err
	}
	return reply.refusal()
}

// first gives the frames ids, sends them, and returns the first answer to any of them.
func (s *socket) first(requests ...object) (*frame, error) {
	replies := make(chan *frame, len(requests))
	var length int64
	for _, request := range requests {
		id := s.newID()
		request["request_id"] = id
		s.mu.Lock()
		s.awaited[id] = replies
		s.mu.Unlock()
		defer s.forget(id)
		length = max(length, s.send(request))
	}
	select {
	case reply := <-replies:
		return reply, nil
	case <-time.After(patience):
		s.close(errUnanswered)
	case <-s.ctx.Done():
	}
	if len(replies) > 0 { // it came just before the close
		return <-replies, nil
	}
	if HasCode(s.err(), CodeTooLarge) && length == s.longest.Load() {
		return nil, s.err()
	}
	return nil, &Error{Code: CodeNetwork, Message: "the socket closed before the answer", Retryable: true}
}

func (s *socket) forget(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.awaited, id)
}
