// Package threads translates the threads protocol: a user's conversations with agents, each named by
// a UUID, on one socket. It calls no agent and has no storage of its own.
//
// socket.go opens a socket and requests.go takes its frames. feed.go turns the log's events into
// frames, and reply.go keeps the tokens of a streamed reply true to the stored text.
package threads

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/auth"
	"github.com/roomlog/roomlog/internal/jsonio"
)

// Store is what sockets need of the state projection. Its errors are *domain.Error.
type Store interface {
	// Threads tells of each of a user's threads, with the seqs of its messages that wait for a reply, ascending.
	Threads(ctx context.Context, user domain.Caller, found func(roomID, threadID string, waiting []int64)) error
	// Spend counts a message against the user's limits, or refuses with domain.CodeRateLimited.
	Spend(ctx context.Context, user domain.Caller) error
	// Refund takes back a Spend whose message was not posted.
	Refund(ctx context.Context, user domain.Caller)
}

// Endpoint opens thread sockets.
type Endpoint struct {
	Hub   *egress.Hub
	Store Store
	// Limits has this protocol's own bound on a message's text.
	Limits       domain.Limits
	IdleTimeout  time.Duration
	MaxJSONDepth int
	// MaxHeldBytes bounds the events that wait while a socket's request is answered.
	MaxHeldBytes int
}

// Accept opens a socket that gets everything decided after its 101.
func (e *Endpoint) Accept(ctx context.Context, req *wire.Request, conn *wire.Conn) (wire.Handler, error) {
	s, err := e.open(ctx, req, conn)
	if err != nil {
		return nil, egress.Reject(err, http.StatusUnauthorized)
	}
	return s, nil
}

func (e *Endpoint) open(ctx context.Context, req *wire.Request, conn *wire.Conn) (*socket, error) {
	id, err := e.authenticate(ctx, req)
	if err != nil {
		return nil, err
	}
	stream, _ := strconv.ParseBool(req.Query.Get("stream"))
	s := &socket{endpoint: e, conn: conn, session: e.Hub.NewSession(conn, id), feed: newFeed(conn, stream, e.MaxHeldBytes)}
	// Following comes first, so that each thread is either listed or seen being created.
	listThreads := func(ctx context.Context) error { return e.Store.Threads(ctx, id.Caller, s.feed.learn) }
	if err := s.session.Open(ctx, s.feed, listThreads); err != nil {
		return nil, err
	}
	s.feed.open(e.IdleTimeout)
	return s, nil
}

func (e *Endpoint) authenticate(ctx context.Context, req *wire.Request) (*auth.Identity, error) {
	if key := req.Query.Get("key"); key != "" && req.Query.Get("token") == "" {
		return e.Hub.Auth.Token(ctx, key)
	}
	return e.Hub.Auth.Upgrade(ctx, req.Header, req.Query, req.Host)
}

type socket struct {
	endpoint *Endpoint
	conn     *wire.Conn
	session  *egress.Session
	feed     *feed
}

// Message answers one frame in full. Live frames wait meanwhile, so that none comes before the
// acknowledgement of its question, or inside a history.
func (s *socket) Message(data []byte, binary bool) {
	if binary {
		s.conn.Close(wire.CloseUnsupported, "binary frames are not supported")
		return
	}
	s.feed.hold()
	defer s.feed.release()
	// The slot makes a shutdown wait for the answer. A history is written while it is unfilled, which is
	// safe only because nothing waits behind it: this protocol uses neither Session.Push nor a Farewell.
	slot := s.conn.Reserve()
	answer, threadID, err := s.handle(data)
	if err == nil {
		slot.Fill(answer)
		return
	}
	refusal := domain.AsError(err)
	slot.Fill(refusalFrame(threadID, refusal))
	switch refusal.Code {
	case domain.CodeRateLimited:
		s.conn.Close(wire.ClosePolicy, refusal.Message)
	case domain.CodeInternal:
		s.conn.Close(wire.CloseInternal, refusal.Message)
	}
}

func (s *socket) handle(data []byte) (answer wire.Frame, threadID string, err error) {
	frame, err := jsonio.Parse(data, s.endpoint.MaxJSONDepth)
	if err != nil {
		return nil, "", err
	}
	frame.Require("type")
	kind, threadID := frame.String("type"), frame.String("thread_id")
	switch ctx := context.Background(); {
	case frame.Err() != nil:
		err = frame.Err()
	case kind == "message":
		answer, err = s.send(ctx, threadID, frame)
	case kind == "history":
		err = s.history(ctx, threadID)
	case kind == "auth.refresh":
		err = s.refresh(frame)
	default:
		err = domain.Invalid("type", "must be one of: message, history, auth.refresh")
	}
	return answer, threadID, err
}

// Closed is the end of the socket.
func (s *socket) Closed() {
	s.session.Close()
	s.feed.close()
}
