package presence

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/roomlog/roomlog/domain"
)

// listener is an audience of tenant "t", and a directory in which everybody has a room.
type listener struct {
	mu       sync.Mutex
	changes  []Change
	queries  int
	failures int
}

func listen(n *network, t *Tracker) *listener {
	l := &listener{}
	n.run(NewAnnouncer(t, l, l.rooms, slog.New(slog.DiscardHandler)).Run)
	return l
}

func (l *listener) Listening(tenant string) bool { return tenant == "t" }

func (l *listener) Announce(c Change, _ []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.changes = append(l.changes, c)
}

func (l *listener) rooms(_ context.Context, users []domain.Stream) (rooms [][]string, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queries++; l.queries <= l.failures {
		return nil, errors.New("away")
	}
	for range users {
		rooms = append(rooms, []string{"room"})
	}
	return rooms, nil
}

// want checks the statuses that a socket which opened at a time has been sent.
func (l *listener) want(t *testing.T, opened time.Time, want string) {
	t.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	var online []bool
	for _, c := range l.changes {
		if c.Concerns(opened) {
			online = append(online, c.Online)
		}
	}
	if got := fmt.Sprint(online); got != want {
		t.Fatalf("got %s, want %s", got, want)
	}
}

func TestAMoveBetweenNodesIsNewsOnlyToSocketsThatOpenedDuringIt(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, _ := n.start()
		b, _ := n.start()
		l, before := listen(n, a), time.Now()
		a.Join("t", "ann")
		pass(time.Minute)
		a.Leave("t", "ann")
		pass(grace / 4)
		during := time.Now()
		pass(grace / 4)
		b.Join("t", "ann")
		pass(time.Minute)
		l.want(t, before, "[true]")
		l.want(t, during, "[true]")
		l.want(t, time.Now(), "[]")
		b.Leave("t", "ann")
		pass(2 * grace)
		l.want(t, before, "[true false]")
	})
}

func TestAShortVisitIsAnnouncedInOrderThroughAnOutage(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, _ := n.start()
		l, opened := listen(n, a), time.Now()
		l.failures = 5
		a.Join("t", "ann")
		a.Leave("t", "ann")
		pass(time.Minute)
		l.want(t, opened, "[true false]")
	})
}

func TestAStormOfConnectsSharesItsQueries(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, _ := n.start()
		l := listen(n, a)
		for i := range 10_000 {
			a.Join("t", fmt.Sprint(i))
			a.Join("nobody listens", fmt.Sprint(i))
		}
		pass(time.Second)
		if len(l.changes) != 10_000 || l.queries > 10 {
			t.Fatalf("%d changes took %d queries", len(l.changes), l.queries)
		}
	})
}
