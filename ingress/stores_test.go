package ingress

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/linktest"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/projections/history"
	"github.com/roomlog/roomlog/projections/state"
)

func TestMain(m *testing.M) { storetest.Main(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openState(t *testing.T, url string) *state.Store {
	check(t, state.Migrate(t.Context(), url))
	store, err := state.Open(t.Context(), url, 1)
	check(t, err)
	t.Cleanup(store.Close)
	return store
}

func openHistory(t *testing.T, url string) *history.Store {
	cfg := history.Config{URL: url, Partitions: 1}
	check(t, history.Migrate(t.Context(), cfg))
	store, err := history.Open(t.Context(), cfg)
	check(t, err)
	t.Cleanup(store.Close)
	return store
}

func TestCheckpointsComeFromKafkaWhileClickHouseIsSilent(t *testing.T) {
	t.Parallel()
	stores := storetest.New(t)
	log, err := eventlog.Open(eventlog.Config{
		Brokers: stores.KafkaBrokers, Prefix: stores.KafkaPrefix, Partitions: 1, Logger: slog.New(slog.DiscardHandler),
	})
	check(t, err)
	defer log.Close()
	check(t, log.Migrate(t.Context()))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	address, err := url.Parse(stores.ClickHouseURL)
	check(t, err)
	cable := linktest.New(listener)
	cable.Start(address.Host)
	defer cable.Close()
	address.Host = cable.Addr()
	s := &Stores{Log: log, State: openState(t, stores.PostgresURL), History: openHistory(t, address.String())}

	cable.Replies.Shut()
	// The first uses up the idle connection, and the others have to make one.
	for range 3 {
		_, err := s.Projected(t.Context())
		check(t, err)
	}
}

func TestRowsThatHistoryLacksAreLogged(t *testing.T) {
	t.Parallel()
	var logged bytes.Buffer
	g := NewGateway(Config{Logger: slog.New(slog.NewTextHandler(&logged, nil))})
	if err := g.StoreError(domain.ErrNoRoom); !errors.Is(err, domain.ErrNoRoom) || logged.Len() > 0 {
		t.Fatalf("a plain refusal became %v, and logged %q", err, &logged)
	}
	_, err := openHistory(t, storetest.ClickHouse(t)).Messages(t.Context(), domain.RoomStream("acme", "lost"), 0, []int64{1})
	if err = g.StoreError(err); !domain.HasCode(err, domain.CodeUnavailable) || strings.Contains(err.Error(), "lacks") {
		t.Errorf("the caller is told %v", err)
	}
	if !strings.Contains(logged.String(), "ClickHouse lacks message 1") {
		t.Errorf("logged %q", &logged)
	}
}

func TestWhatSocketsAskOfPostgresEndsWhileItHangs(t *testing.T) {
	t.Parallel()
	ctx, url := t.Context(), storetest.Postgres(t)
	store := openState(t, url)
	barrier := state.NewBarrier(store, func(context.Context) ([]int64, error) { return []int64{0}, nil })
	g := NewGateway(Config{State: store, Barrier: barrier, Logger: slog.New(slog.DiscardHandler)})
	blocker, err := pgx.Connect(ctx, url)
	check(t, err)
	defer blocker.Close(ctx)
	_, err = blocker.Exec(ctx, `BEGIN; LOCK roomlog.members, roomlog.users, roomlog_volatile.tickets`)
	check(t, err)

	ann, ids := domain.Caller{Tenant: "acme", User: "ann"}, []string{"one"}
	calls := []func() error{
		func() error { _, err := g.Memberships(ctx, ann); return err },
		func() error { _, _, err := g.RoomsByID(ctx, ann, ids); return err },
		func() error { _, err := g.Profiles(ctx, "acme", ids); return err },
		func() error { _, _, err := store.TakeTicket(ctx, []byte("h")); return g.StoreError(err) },
		func() error { return g.StoreError(store.PutTicket(ctx, []byte("h"), nil, time.Minute)) },
	}
	ended := make(chan error, len(calls))
	for _, call := range calls {
		go func() { ended <- call() }()
	}
	for range calls {
		select {
		case err := <-ended:
			if !domain.HasCode(err, domain.CodeUnavailable) {
				t.Errorf("a call ended with %v", err)
			}
		case <-time.After(time.Minute):
			t.Fatal("a call is still waiting")
		}
	}
}
