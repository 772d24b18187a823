package egress_test

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gobwas/ws"
	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/game"
	"github.com/roomlog/roomlog/egress/inbox"
	"github.com/roomlog/roomlog/egress/mobile"
	"github.com/roomlog/roomlog/egress/threads"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/auth"
	"github.com/roomlog/roomlog/internal/logtest"
	"github.com/roomlog/roomlog/internal/seal"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	tenant   = "tenant_00000000000000aa"
	apiKey   = "sk_00000000000000aasecret"
	campaign = "saltmarsh" // as in the transcripts
	patience = time.Minute
	maxDepth = 32
)

var backend = domain.Backend(tenant)

// node is the egress role with all four protocols, in memory, and the same on every run. Its users
// ann and ben share a campaign, and a group in which ben has said one thing.
type node struct {
	*gateway
	group string
	pipes pipes
	log   logtest.Buffer
}

// slots is a log with a partition for each slot.
type slots struct{ egress.Log }

func (slots) Partitions() int { return 1024 }

func newNode(t *testing.T) *node {
	n := &node{gateway: &gateway{t: t, world: domaintest.NewWorld(1)}, pipes: pipes{conns: make(chan net.Conn)}}
	logger := slog.New(slog.NewTextHandler(&n.log, nil))
	keyring, err := seal.NewKeyring(strings.Repeat("ab", 32))
	check(t, err)
	authenticator := auth.New(auth.Config{Directory: n, Tickets: n, Keyring: keyring, ClusterSecret: "secret", TokenTTL: time.Hour})
	n.hub = egress.NewHub(slots{}, n, authenticator, logger)
	n.populate()
	n.serve(logger)
	return n
}

func (n *node) populate() {
	hash := sha256.Sum256([]byte(apiKey))
	n.must(backend, "", &pb.Command{Body: &pb.Command_CreateTenant{CreateTenant: &pb.CreateTenant{Name: "Acme", KeyHash: hash[:]}}})
	users, seats := []string{"ann", "ben"}, &pb.SetParticipants{}
	for _, id := range users {
		n.must(backend, id, &pb.Command{Body: &pb.Command_PutUser{PutUser: &pb.PutUser{}}})
		seats.Participants = append(seats.Participants, &pb.Participant{UserId: id})
	}
	n.must(backend, campaign, &pb.Command{Body: &pb.Command_SetParticipants{SetParticipants: seats}})
	n.must(backend, campaign, &pb.Command{Body: &pb.Command_StartSession{StartSession: &pb.StartSession{SessionId: "night-3"}}})
	create := &pb.CreateRoom{Kind: pb.RoomKind_ROOM_KIND_GROUP, UserIds: users}
	n.group = n.must(user("ben"), "", &pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: create}}).Receipt.StreamId
	n.say("hello")
}

func (n *node) serve(logger *slog.Logger) {
	games := &game.Endpoint{Hub: n.hub, MaxJSONDepth: maxDepth}
	endpoints := map[string]wire.Accept{
		"/game":   games.Accept,
		"/inbox":  (&inbox.Endpoint{Hub: n.hub, Game: games, Signals: n, MaxJSONDepth: maxDepth}).Accept,
		"/mobile": (&mobile.Endpoint{Hub: n.hub, Reads: n, MaxJSONDepth: maxDepth}).Accept,
		"/threads": (&threads.Endpoint{
			Hub: n.hub, Store: n, Limits: n.world.Limits, IdleTimeout: time.Hour, MaxJSONDepth: maxDepth, MaxHeldBytes: 1 << 20,
		}).Accept,
	}
	server, err := wire.NewServer(wire.Config{Portable: true, HeadTimeout: patience, PingInterval: time.Hour, Logger: logger},
		[]string{"/game", "/inbox", "/mobile", "/threads"},
		func(ctx context.Context, req *wire.Request, conn *wire.Conn) (wire.Handler, error) {
			handler, err := endpoints[req.Path](ctx, req, conn)
			if handler == nil {
				return nil, err
			}
			return asText{handler}, err
		})
	check(n.t, err)
	listener := server.Split(n.pipes)
	n.t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		check(n.t, errors.Join(listener.Close(), server.Shutdown(ctx)))
	})
}

// asText hands a protocol the clients' binary messages as text, so that any bytes get as far as its decoder.
type asText struct{ wire.Handler }

func (h asText) Message(data []byte, _ bool) { h.Handler.Message(data, false) }

// pipes is a listener for connections in memory.
type pipes struct {
	net.Listener
	conns chan net.Conn
}

func (p pipes) Accept() (net.Conn, error) {
	if nc, open := <-p.conns; open {
		return nc, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error {
	close(p.conns)
	return nil
}

func user(id string) domain.Caller {
	return domain.Caller{Tenant: tenant, User: id, Authority: pb.Authority_AUTHORITY_VOUCHED}
}

func (n *node) must(caller domain.Caller, target string, cmd *pb.Command) *pb.Reply {
	n.t.Helper()
	reply, err := n.Do(n.t.Context(), caller.On(target, cmd))
	check(n.t, err)
	return reply
}

// say posts as ben in the group.
func (n *node) say(text string) {
	n.must(user("ben"), n.group, &pb.Command{Body: &pb.Command_PostMessage{PostMessage: &pb.PostMessage{Text: text}}})
}

func (n *node) ann() *auth.Identity {
	id, err := n.hub.Auth.APIKey(n.t.Context(), apiKey, "ann")
	check(n.t, err)
	return id
}

// client is a socket of ann's.
type client struct {
	t    *testing.T
	conn net.Conn
	in   io.Reader
}

func (n *node) tryDial(protocol string) (*client, error) {
	near, far := net.Pipe()
	n.t.Cleanup(func() { _ = near.Close() })
	check(n.t, near.SetDeadline(time.Now().Add(patience)))
	n.pipes.conns <- far
	dialer := ws.Dialer{Header: ws.HandshakeHeaderHTTP(http.Header{"X-Api-Key": {apiKey}, "X-User-Id": {"ann"}})}
	in, _, err := dialer.Upgrade(near, &url.URL{Scheme: "ws", Host: "chat.test", Path: "/" + protocol})
	if in == nil {
		in = bufio.NewReader(near)
	}
	return &client{n.t, near, in}, err
}

func (n *node) dial(protocol string) *client {
	n.t.Helper()
	c, err := n.tryDial(protocol)
	check(n.t, err)
	return c
}

func encode(frame ws.Frame) []byte {
	return ws.MustCompileFrame(ws.MaskFrameWith(frame, [4]byte{1, 2, 3, 4}))
}

func (c *client) send(text string) {
	c.t.Helper()
	_, err := c.conn.Write(encode(ws.NewTextFrame([]byte(text))))
	check(c.t, err)
}

// read returns the next text message, or else the code of the close.
func (c *client) read() (text []byte, closed ws.StatusCode) {
	c.t.Helper()
	frame, err := ws.ReadFrame(c.in) //nolint:staticcheck // the peer is the node under test, whose frames are bounded
	check(c.t, err)
	if frame.Header.OpCode == ws.OpClose {
		code, _ := ws.ParseCloseFrameData(frame.Payload)
		return nil, code
	}
	equal(c.t, frame.Header.OpCode, ws.OpText)
	return frame.Payload, 0
}

// next returns the very next frame, which must be of a type.
func (c *client) next(kind string) gjson.Result {
	c.t.Helper()
	text, closed := c.read()
	frame := gjson.ParseBytes(text)
	if frame.Get("type").Str != kind {
		c.t.Fatalf("want %s, got %s (close code %d)", kind, text, closed)
	}
	return frame
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}
