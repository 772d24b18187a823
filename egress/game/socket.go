// Package game translates the game protocol: one room a socket, joined with chat.join and resumed by
// last_sequence_id. It holds no rule of its own.
package game

import (
	"cmp"
	"context"
	"net/http"
	"sync/atomic"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/jsonio"
)

// Endpoint opens game sockets.
type Endpoint struct {
	Hub *egress.Hub
	// FramesPerSecond is each socket's rate and burst. 0 lifts the limit.
	FramesPerSecond int
	MaxJSONDepth    int
}

// Accept upgrades even without valid credentials, since a browser can read a frame but not a status.
func (e *Endpoint) Accept(ctx context.Context, req *wire.Request, conn *wire.Conn) (wire.Handler, error) {
	id, err := e.Hub.Auth.Upgrade(ctx, req.Header, req.Query, req.Host)
	if err == nil {
		s := e.newSocket(conn, e.Hub.NewSession(conn, id))
		if err = s.session.Start(ctx, s); err == nil {
			return s, nil
		}
	}
	refusal := domain.AsError(err)
	if refusal.Retryable() || refusal.Code == domain.CodeInternal {
		return nil, egress.Reject(err, http.StatusUnauthorized)
	}
	conn.Push(errorFrame("", domain.Refuse(domain.CodeUnauthenticated, "%s", refusal.Message)))
	conn.Close(wire.ClosePolicy, "UNAUTHENTICATED")
	return nil, nil
}

// Adopt takes over a session that began in another protocol.
func (e *Endpoint) Adopt(conn *wire.Conn, session *egress.Session) wire.Handler {
	s := e.newSocket(conn, session)
	session.Switch(s)
	return s
}

func (e *Endpoint) newSocket(conn *wire.Conn, session *egress.Session) *socket {
	return &socket{endpoint: e, conn: conn, session: session, limit: egress.NewFrameLimit(e.FramesPerSecond)}
}

type socket struct {
	endpoint *Endpoint
	conn     *wire.Conn
	session  *egress.Session
	limit    egress.FrameLimit
	// seat is the room joined, or nil. The reader sets it; the hub reads it, and clears it on a removal.
	seat atomic.Pointer[seat]
}

// seat is a socket's room.
type seat struct {
	roomID, campaignID, sessionID string
	// memberSince tells this membership from a later one, after a removal.
	memberSince int64
	// over is set once the game session has ended. The room can then be read, and another joined.
	over atomic.Bool
}

// Message takes one frame from the client.
func (s *socket) Message(data []byte, _ bool) {
	var requestID string
	frame, err := jsonio.Parse(data, s.endpoint.MaxJSONDepth)
	if err == nil {
		requestID = frame.ID("request_id")
	}
	if err = cmp.Or(s.limit.Check(), err); err == nil {
		err = s.handle(requestID, frame)
	}
	if err != nil {
		s.conn.Reserve().Fill(errorFrame(requestID, err))
	}
}

func (s *socket) handle(requestID string, frame *jsonio.Object) error {
	frame.Require("type")
	var handle func(requestID string, payload *jsonio.Object) error
	switch frame.String("type") {
	case "chat.send":
		handle = s.send
	case "chat.join":
		handle = s.join
	case "chat.history.before":
		handle = s.history
	case "auth.refresh":
		return s.refresh(requestID, frame)
	}
	if handle != nil {
		frame.Require("payload")
	}
	payload := frame.Object("payload")
	if err := frame.Err(); err != nil {
		return err
	}
	if handle == nil {
		return domain.Invalid("type", "must be one of: chat.join, chat.send, chat.history.before, auth.refresh")
	}
	return handle(requestID, payload)
}

// Closed is the end of the socket.
func (s *socket) Closed() { s.session.Close() }

// Event pushes messages and the end of the game session. The protocol has no frame for anything else.
func (s *socket) Event(d *egress.Delivery) {
	at := s.seat.Load()
	if m := d.GetMessagePosted().GetMessage(); m != nil {
		s.session.Push(d, d.Frame(egress.Game, func() wire.Frame { return at.messageFrames(m) }))
	} else if d.GetRoomEnded() != nil {
		at.over.Store(true)
		s.conn.PushAfterReplies(errorFrame("", domain.ErrEnded))
	} else if d.Ends(s.session.Caller().User) {
		s.seat.CompareAndSwap(at, nil)
	}
}

// Farewell says why a credential no longer holds. A shutdown is told by the close code alone.
func (s *socket) Farewell(cause *domain.Error) wire.Frame {
	if cause.Code != domain.CodeUnauthenticated {
		return nil
	}
	return errorFrame("", cause)
}
