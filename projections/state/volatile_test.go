package state

import (
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

// winners lets callers on two nodes try at once, and counts those who succeed.
func winners(t *testing.T, nodes [2]*Store, callers int, try func(*Store) (bool, error)) int {
	t.Helper()
	var won atomic.Int64
	var group errgroup.Group
	for i := range callers {
		group.Go(func() error {
			ok, err := try(nodes[i%2])
			if ok {
				won.Add(1)
			}
			return err
		})
	}
	check(t, group.Wait())
	return int(won.Load())
}

func twoNodes(t *testing.T) [2]*Store {
	url := migrated(t)
	return [2]*Store{open(t, url), open(t, url)}
}

func TestATicketIsTakenOnceAndNotAfterItExpires(t *testing.T) {
	nodes := twoNodes(t)
	take := func(hash string) int {
		return winners(t, nodes, 10, func(s *Store) (bool, error) {
			value, found, err := s.TakeTicket(t.Context(), []byte(hash))
			return found && string(value) == "\x00value", err
		})
	}
	check(t, nodes[0].PutTicket(t.Context(), []byte("live"), []byte("\x00value"), time.Hour))
	check(t, nodes[0].PutTicket(t.Context(), []byte("expired"), []byte("\x00value"), time.Microsecond))
	wantList(t, "takers of a live, an expired and an unknown ticket", []int{take("live"), take("expired"), take("unknown")}, 1, 0, 0)

	check(t, nodes[1].PutTicket(t.Context(), []byte("next"), nil, time.Hour))
	wantList(t, "after pruning", column[string](t, nodes[0], `SELECT encode(hash, 'escape') FROM `+tickets), "next")
}

func TestSpendIsExactInEveryWindow(t *testing.T) {
	nodes := twoNodes(t)
	spend := func(key string) int {
		return winners(t, nodes, 30, func(s *Store) (bool, error) {
			return s.Spend(t.Context(), key, Window{10, time.Hour}, Window{25, 24 * time.Hour})
		})
	}
	pass := func(d time.Duration) {
		exec(t, nodes[0], `UPDATE `+rateCounters+` SET uses = ARRAY(SELECT u - $1::interval FROM unnest(uses) u), expires_at = expires_at - $1`, d)
	}
	var got []int
	for _, minutes := range []int{0, 30, 30, 60, 60, 21 * 60} {
		pass(time.Duration(minutes) * time.Minute)
		got = append(got, spend("tenant\x00ann"))
	}
	// Refused uses are not counted, and after a day only the first hour's have left the long window.
	wantList(t, "uses allowed", got, 10, 0, 10, 5, 0, 10)

	pass(25 * time.Hour)
	nodes[0].ratePruning.last.Store(nil)
	wantList(t, "uses of another key", []int{spend("bob")}, 10)
	wantList(t, "after pruning", column[string](t, nodes[0], `SELECT encode(key, 'escape') FROM `+rateCounters), "bob")
	if ok, err := nodes[0].Spend(t.Context(), "new", Window{0, time.Hour}); ok || err != nil {
		t.Errorf("a limit of 0 gives %v, %v", ok, err)
	}
}

func TestARefundMakesRoomForOneMoreUse(t *testing.T) {
	nodes := twoNodes(t)
	spend := func() int {
		return winners(t, nodes, 5, func(s *Store) (bool, error) { return s.Spend(t.Context(), "ann", Window{2, time.Hour}) })
	}
	refund := func(times int) {
		for range times {
			check(t, nodes[0].Refund(t.Context(), "ann"))
		}
	}
	var got []int
	for _, refunds := range []int{1, 1, 3} {
		refund(refunds)
		got = append(got, spend())
	}
	wantList(t, "uses allowed", got, 2, 1, 2)
}
