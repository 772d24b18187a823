package wire

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"go.uber.org/goleak"

	"github.com/roomlog/roomlog/internal/logtest"
)

const patience = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// testTLS borrows the certificate of httptest, which is good for 127.0.0.1.
var testTLS = sync.OnceValues(func() (server, client *tls.Config) {
	ts := httptest.NewTLSServer(nil)
	defer ts.Close()
	return ts.TLS, ts.Client().Transport.(*http.Transport).TLSClientConfig
})

// eachMode runs test on the native poller, the portable one, and TLS.
func eachMode(t *testing.T, test func(t *testing.T, cfg Config)) {
	t.Helper()
	serverTLS, _ := testTLS()
	for name, cfg := range map[string]Config{"native": {}, "portable": {Portable: true}, "tls": {TLS: serverTLS}} {
		t.Run(name, func(t *testing.T) { test(t, cfg) })
	}
}

// socket is the server's side of a connection, and its Handler.
type socket struct {
	*Conn
	t         *testing.T
	onMessage func(s *socket, data []byte, binary bool)
	inMessage atomic.Bool
	closed    chan struct{}
}

func (s *socket) Message(data []byte, binary bool) {
	if s.inMessage.Swap(true) || isClosed(s.closed) {
		s.t.Error("Message ran during another, or after Closed")
	}
	defer s.inMessage.Store(false)
	s.onMessage(s, data, binary)
}

func (s *socket) Closed() {
	if s.inMessage.Load() || isClosed(s.closed) {
		s.t.Error("Closed ran twice, or during Message")
		return
	}
	close(s.closed)
}

// echo answers text with itself, and binary with its hex.
func echo(s *socket, data []byte, binary bool) {
	if binary {
		data = fmt.Appendf(nil, "%x", data)
	}
	s.Reserve().Fill(Text(data))
}

// hooks vary what a fixture does; by default it accepts all and echoes.
type hooks struct {
	accept  func(ctx context.Context, req *Request, c *Conn) error
	message func(s *socket, data []byte, binary bool)
}

// fixture is a Server on loopback that shares its port with net/http.
type fixture struct {
	*Server
	t       *testing.T
	addr    string
	sockets chan *socket
	log     logtest.Buffer
}

func start(t *testing.T, cfg Config, h hooks) *fixture {
	t.Helper()
	f := &fixture{t: t, sockets: make(chan *socket, 1024)}
	cfg.Logger = slog.New(slog.NewTextHandler(&f.log, nil))
	if h.message == nil {
		h.message = echo
	}
	var err error
	f.Server, err = NewServer(cfg, []string{"/ws"}, func(ctx context.Context, req *Request, c *Conn) (Handler, error) {
		if h.accept != nil {
			if err := h.accept(ctx, req, c); err != nil {
				return nil, err
			}
		}
		s := &socket{Conn: c, t: t, onMessage: h.message, closed: make(chan struct{})}
		f.sockets <- s
		return s, nil
	})
	check(t, err)
	f.serve()
	return f
}

func (f *fixture) serve() {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(f.t, err)
	f.addr = l.Addr().String()
	mux := http.NewServeMux()
	mux.Handle("/ws", f.Server)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = fmt.Fprintf(w, "%s %s tls=%t %s", r.Method, r.URL, r.TLS != nil, body)
	})
	rest := &http.Server{Handler: mux, ReadHeaderTimeout: patience}
	served := make(chan error, 1)
	go func() { served <- rest.Serve(f.Split(l)) }()
	f.t.Cleanup(func() {
		check(f.t, f.Shutdown(deadline(f.t)))
		check(f.t, rest.Close())
		if err := <-served; !errors.Is(err, http.ErrServerClosed) {
			f.t.Errorf("Serve: %v", err)
		}
		equal(f.t, f.Stats().Open, 0)
	})
}

// connect upgrades a raw client, and returns both ends.
func (f *fixture) connect() (*client, *socket) {
	f.t.Helper()
	c := f.dial()
	c.send([]byte(upgradeRequest("/ws")))
	c.expectStatus(http.StatusSwitchingProtocols)
	return c, receive(f.t, f.sockets)
}

func (f *fixture) dial() *client {
	f.t.Helper()
	nc := f.dialTCP()
	if f.cfg.TLS != nil {
		_, cfg := testTLS()
		cfg = cfg.Clone()
		cfg.ServerName = "127.0.0.1"
		nc = tls.Client(nc, cfg)
	}
	return &client{t: f.t, Conn: nc, in: bufio.NewReader(nc)}
}

func (f *fixture) dialTCP() net.Conn {
	f.t.Helper()
	nc, err := net.Dial("tcp", f.addr)
	check(f.t, err)
	f.t.Cleanup(func() { _ = nc.Close() })
	check(f.t, nc.SetDeadline(time.Now().Add(patience)))
	return nc
}

// connectLibrary connects with an independent implementation of the protocol.
func (f *fixture) connectLibrary() (*websocket.Conn, *socket) {
	f.t.Helper()
	_, cfg := testTLS()
	url := "ws://" + f.addr + "/ws"
	if f.cfg.TLS != nil {
		url = "wss://" + f.addr + "/ws"
	}
	options := &websocket.DialOptions{HTTPClient: &http.Client{Transport: &http.Transport{TLSClientConfig: cfg}}}
	c, _, err := websocket.Dial(deadline(f.t), url, options) //nolint:bodyclose // Dial owns the body.
	check(f.t, err)
	c.SetReadLimit(-1)
	f.t.Cleanup(func() { _ = c.CloseNow() })
	return c, receive(f.t, f.sockets)
}

func text(s string) Frame { return Text([]byte(s)) }

// numbered is a message of 1,000 bytes that names its place in a stream.
func numbered(i int) string { return fmt.Sprintf("%-1000d", i) }

func deadline(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	return ctx
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %.200v, want %.200v", fmt.Sprint(got), fmt.Sprint(want))
	}
}

func isClosed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}

func receive[T any](t *testing.T, ch <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-ch:
	case <-time.After(patience):
		t.Fatal("timed out")
	}
	return v
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

// peek evaluates a condition on the socket's private state.
func (s *socket) peek(holds func() bool) func() bool {
	return func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return holds()
	}
}
