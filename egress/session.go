package egress

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/auth"
	"github.com/roomlog/roomlog/schemas/pb"
)

// The close codes of RFC 6455 that sessions use.
const (
	closeGoingAway = 1001
	// ClosePolicy tells a client that reconnecting as it is will not help.
	ClosePolicy   = 1008
	closeInternal = 1011
)

var (
	errExpired = domain.Refuse(domain.CodeUnauthenticated, "the token has expired")
	errRevoked = domain.Refuse(domain.CodeUnauthenticated, "the credential has been revoked")
)

// Protocol is a wire protocol's side of a session. Its methods may be called under the hub's lock:
// they must not block, and of the session they may use only Caller and Identity.
type Protocol interface {
	// Event gets the events of the rooms that the session follows, each room's in order.
	Event(d *Delivery)
	// Farewell returns the last frame before the session is closed for a cause, or nil.
	// The cause is ErrShutdown, or has domain.CodeUnauthenticated.
	Farewell(cause *domain.Error) wire.Frame
}

// SignalListener is a Protocol that also wants the signals of the rooms that it follows.
type SignalListener interface {
	Signal(s *Signal)
}

// Session is one authenticated socket.
type Session struct {
	hub      *Hub
	conn     *wire.Conn
	user     string
	identity atomic.Pointer[auth.Identity]
	// lastTarget is that of the commands in flight. Only the socket's reader touches it.
	lastTarget string
	present    atomic.Bool // the hub's Presence counts the session

	// The hub's lock guards the rest.
	protocol   Protocol
	expiry     *time.Timer
	subs       map[string]*subscription // by room id; nil once closed
	followsAll bool
	removals   map[string]int64 // versions by room id, while FollowAll reads the memberships
}

// NewSession returns a session that does nothing until it is started.
func (h *Hub) NewSession(conn *wire.Conn, id *auth.Identity) *Session {
	s := &Session{hub: h, conn: conn, user: id.User, subs: map[string]*subscription{}}
	s.identity.Store(id)
	return s
}

// Start registers the session, which makes its user online. Unless it fails, Close must be called
// when the socket has closed.
func (s *Session) Start(ctx context.Context, protocol Protocol) error {
	s.hub.mu.Lock()
	if s.hub.draining {
		s.hub.mu.Unlock()
		return ErrShutdown
	}
	if s.unwatched() {
		s.hub.mu.Unlock()
		return errUnreadable
	}
	s.protocol = protocol
	s.hub.users[s.userKey()] = append(s.hub.users[s.userKey()], s)
	s.hub.mu.Unlock()
	if err := s.adopt(ctx, s.Identity()); err != nil {
		s.Close()
		return err
	}
	if s.hub.Presence != nil {
		s.hub.Presence.Join(s.Caller().Tenant, s.user)
		s.present.Store(true)
	}
	return nil
}

// Switch hands the session to another protocol, with no subscriptions.
func (s *Session) Switch(protocol Protocol) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	s.unfollow()
	s.protocol = protocol
}

// Close unregisters the session.
func (s *Session) Close() {
	if s.present.Swap(false) {
		s.hub.Presence.Leave(s.Caller().Tenant, s.user)
	}
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	s.unfollow()
	s.subs = nil
	if s.expiry != nil {
		s.expiry.Stop()
	}
	key := s.userKey()
	if s.hub.users[key] = slices.DeleteFunc(s.hub.users[key], func(other *Session) bool { return other == s }); len(s.hub.users[key]) == 0 {
		delete(s.hub.users, key)
	}
}

// unwatched reports, under the hub's lock, whether the hub would miss the credential's revocation.
func (s *Session) unwatched() bool {
	h, tenant := s.hub, s.Caller().Tenant
	return len(h.stopped) > 0 &&
		(h.stopped[h.partitionOf(domain.TenantStream(tenant))] || h.stopped[h.partitionOf(domain.UserStream(tenant, s.user))])
}

func (s *Session) userKey() string { return domain.UserStream(s.Caller().Tenant, s.user).Key() }

// Identity returns who is on the socket, with their current profile.
func (s *Session) Identity() *auth.Identity { return s.identity.Load() }

// Caller returns whose commands the socket carries.
func (s *Session) Caller() domain.Caller { return s.Identity().Caller }

// Refresh replaces the socket's credential with a token for the same user.
func (s *Session) Refresh(ctx context.Context, token string) error {
	id, err := s.hub.Auth.SocketToken(ctx, token)
	if err != nil {
		return err
	}
	if id.Tenant != s.Caller().Tenant || id.User != s.user {
		return domain.Refuse(domain.CodeUnauthenticated, "the token is for another user")
	}
	if err := s.adopt(ctx, id); err != nil {
		// The old credential is no longer watched, and the new one is in doubt.
		s.conn.Close(closeInternal, "the token could not be checked; reconnect and resume")
		return err
	}
	return nil
}

// adopt lets the hub watch over a credential, and then checks it once more: the hub may have passed
// its revocation since it was first checked.
func (s *Session) adopt(ctx context.Context, id *auth.Identity) error {
	s.hub.mu.Lock()
	s.identity.Store(id)
	if s.expiry != nil {
		s.expiry.Stop()
	}
	if !id.ExpiresAt.IsZero() {
		s.expiry = time.AfterFunc(time.Until(id.ExpiresAt), func() { s.end(errExpired, ClosePolicy) })
	}
	s.hub.mu.Unlock()
	fresh, err := s.hub.Auth.Recheck(ctx, id)
	if err != nil {
		return err
	}
	s.identity.CompareAndSwap(id, fresh)
	return nil
}

// accountEvent takes an event of the session's user or tenant, under the hub's lock.
func (s *Session) accountEvent(e *pb.Event) {
	if id := s.Identity().After(e); id != nil {
		s.identity.Store(id)
	} else {
		s.endLocked(errRevoked, ClosePolicy)
	}
}

func (s *Session) end(cause *domain.Error, code int) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	s.endLocked(cause, code)
}

func (s *Session) endLocked(cause *domain.Error, code int) {
	s.unfollow()
	if frame := s.protocol.Farewell(cause); frame != nil {
		s.conn.PushAfterReplies(frame)
	}
	s.conn.Close(code, cause.Message)
}

// Submit runs the caller's command without waiting for it, and sends the frame that reply makes of
// its outcome, if any. Replies keep the order of their commands, and come before the events that a
// protocol sends with PushAfterReplies. reply must not block. Only the socket's reader may call it.
func (s *Session) Submit(target string, cmd *pb.Command, reply func(*pb.Reply, error) wire.Frame) {
	// Only commands for one stream keep their order by themselves.
	if target != s.lastTarget {
		s.conn.Settle()
		s.lastTarget = target
	}
	slot := s.conn.Reserve()
	s.hub.Gateway.Submit(s.Caller().On(target, cmd), func(r *pb.Reply, err error) { slot.Fill(reply(r, err)) })
}
