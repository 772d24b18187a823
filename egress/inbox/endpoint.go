// Package inbox translates the REST API's socket: all of a user's rooms at once, with no join, and
// typing and presence. It holds no rule of its own and imports no other protocol.
package inbox

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/auth"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Game is the protocol with which the inbox shares its path.
type Game interface {
	Accept(ctx context.Context, req *wire.Request, conn *wire.Conn) (wire.Handler, error)
	// Adopt takes over a session that began as an inbox.
	Adopt(conn *wire.Conn, session *egress.Session) wire.Handler
}

// Publisher sends signals to all nodes. It does not block, and may lose some.
type Publisher interface {
	Publish(key string, signal *pb.Signal)
}

// Endpoint opens the sockets of /ws.
type Endpoint struct {
	Hub       *egress.Hub
	Game      Game
	Signals   Publisher
	Mailboxes Mailboxes
	// Attempted counts the notifications that are offered to sockets.
	Attempted prometheus.Counter
	// FramesPerSecond is each socket's rate and burst. 0 lifts the limit.
	FramesPerSecond int
	MaxJSONDepth    int

	audience audience
}

// Accept chooses the protocol by the kind of credential. An inbox sends no greeting, because its
// client may yet turn out to speak the game protocol.
func (e *Endpoint) Accept(ctx context.Context, req *wire.Request, conn *wire.Conn) (wire.Handler, error) {
	if !wantsInbox(req) {
		return e.Game.Accept(ctx, req, conn)
	}
	s, err := e.open(ctx, req, conn)
	if err != nil {
		return nil, egress.Reject(err, http.StatusUnauthorized)
	}
	return s, nil
}

func (e *Endpoint) open(ctx context.Context, req *wire.Request, conn *wire.Conn) (*socket, error) {
	id, err := e.Hub.Auth.Upgrade(ctx, req.Header, req.Query, req.Host)
	if err != nil {
		return nil, err
	}
	s := &socket{
		endpoint: e, conn: conn, session: e.Hub.NewSession(conn, id), user: id.User, opened: time.Now(),
		limit: egress.NewFrameLimit(e.FramesPerSecond),
	}
	s.courier.socket = s
	e.audience.add(id.Tenant, 1)
	if err := s.session.Open(ctx, s, s.courier.open); err != nil {
		e.audience.add(id.Tenant, -1)
		return nil, err
	}
	return s, nil
}

// wantsInbox looks at the credentials in the order in which they are checked.
func wantsInbox(req *wire.Request) bool {
	if token := req.Query.Get("token"); token != "" {
		return auth.IsTicket(token)
	}
	has := func(name string) bool { return req.Header.Get(name) != "" }
	// A user's id with nothing to back it is a pair of key headers that lacks its key.
	return has("X-API-Key") || has("X-User-Id") && !has("Authorization") && !has("Cookie")
}
