package eventlog

import (
	"context"
	"crypto/rand"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/sasl/plain"
)

// slowListener's connections take longer over a large answer than the client allows for a whole one.
type slowListener struct{ net.Listener }

type slowConn struct{ net.Conn }

func (l slowListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return slowConn{conn}, err
}

func (c slowConn) Write(p []byte) (written int, err error) {
	const pieces = 25
	if len(p) < 8<<10 {
		return c.Conn.Write(p)
	}
	for i := 1; i <= pieces && err == nil; i++ {
		time.Sleep(200 * time.Millisecond)
		var n int
		n, err = c.Conn.Write(p[written : len(p)*i/pieces])
		written += n
	}
	return written, err
}

func TestAFetchCrossesASlowLink(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.ListenFn(func(network, address string) (net.Listener, error) {
		l, err := net.Listen(network, address)
		return slowListener{l}, err
	}))
	succeed(t, err)
	defer broker.Close()
	log := openLog(t, Config{Brokers: broker.ListenAddrs(), Prefix: "slow", Partitions: 1, Logger: slog.New(slog.DiscardHandler)})
	succeed(t, log.Migrate(ctx))
	noise := make([]byte, 32<<10)
	_, _ = rand.Read(noise)
	appendAll(t, log, noise, Stamp{1, 7, 0}, Stamp{1, 7, 1})
	follower, err := log.Follow("test", map[int32]Position{0: {}})
	succeed(t, err)
	defer follower.Close()
	if spans := follower.Poll(ctx); len(spans) != 1 || len(spans[0].Entries) != 2 {
		t.Fatalf("Poll gave %d spans", len(spans))
	}
}

// lineWatcher calls a function when a log line has some words.
type lineWatcher struct {
	words string
	seen  func()
}

func (w lineWatcher) Write(line []byte) (int, error) {
	if strings.Contains(string(line), w.words) {
		w.seen()
	}
	return len(line), nil
}

func TestAFollowerSaysWhyItCannotRead(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.EnableSASL(), kfake.Superuser("PLAIN", "ann", "right"))
	succeed(t, err)
	defer broker.Close()
	var said atomic.Bool
	logger := slog.New(slog.NewTextHandler(lineWatcher{"SASL", func() { said.Store(true); cancel() }}, nil))
	login := plain.Auth{User: "ann", Pass: "wrong"}.AsMechanism()
	log := openLog(t, Config{Brokers: broker.ListenAddrs(), Prefix: "shut", Partitions: 1, SASL: login, Logger: logger})
	follower, err := log.Follow("test", map[int32]Position{0: {}})
	succeed(t, err)
	defer follower.Close()
	if follower.Poll(ctx); !said.Load() {
		t.Fatal("nothing was logged")
	}
}
