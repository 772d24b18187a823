package state

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/wait"
)

func (s *scene) barrier() *Barrier {
	ends := filter(s.ends[:], func(end eventlog.Position) int64 { return end.Offset })
	return NewBarrier(s.store, func(context.Context) ([]int64, error) { return ends, nil })
}

func TestAReadBehindTheBarrierSeesTheWrite(t *testing.T) {
	s := newScene(t)
	room := s.group("ann")
	batches := s.take()
	b := s.barrier()
	var writer errgroup.Group
	polls := 0
	b.checkpoints = func(ctx context.Context) ([]eventlog.Position, error) {
		if polls++; polls == 3 {
			writer.Go(func() error { return s.store.Write(t.Context(), batches) })
		}
		return s.store.Checkpoints(ctx)
	}
	check(t, b.Wait(t.Context()))
	s.wantRooms(acme, "ann", RoomQuery{}, 1, room)
	check(t, writer.Wait())
}

func TestTheBarrierRefusesWhilePostgresIsAwayAndThenRecovers(t *testing.T) {
	url := migrated(t)
	s := sceneOn(t, open(t, url), 1)
	admin, err := pgx.Connect(t.Context(), url+"&dbname=postgres")
	check(t, err)
	defer admin.Close(t.Context())
	database := s.store.core.Config().ConnConfig.Database
	_, err = admin.Exec(t.Context(), "ALTER DATABASE "+database+" ALLOW_CONNECTIONS false")
	check(t, err)
	_, err = admin.Exec(t.Context(), `SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = $1`, database)
	check(t, err)
	b := s.barrier()
	if err := b.Wait(t.Context()); !domain.HasCode(err, domain.CodeUnavailable) {
		t.Errorf("got %v", err)
	}
	_, err = admin.Exec(t.Context(), "ALTER DATABASE "+database+" ALLOW_CONNECTIONS true")
	check(t, err)
	check(t, b.Wait(t.Context()))
}

// simulation is a barrier on a log and a store of one partition, which answer in a millisecond of fake time.
type simulation struct {
	*Barrier
	end, reached, samples, polls atomic.Int64
	logAway, storeAway           atomic.Bool
}

func simulate(t *testing.T, test func(*testing.T, *simulation)) {
	synctest.Test(t, func(t *testing.T) {
		sim := &simulation{}
		answer := func(ctx context.Context, calls *atomic.Int64, away *atomic.Bool) error {
			calls.Add(1)
			if wait.For(ctx, time.Millisecond) && away.Load() {
				return errors.New("connection refused")
			}
			return ctx.Err()
		}
		sim.Barrier = NewBarrier(&Store{}, func(ctx context.Context) ([]int64, error) {
			return []int64{sim.end.Load()}, answer(ctx, &sim.samples, &sim.logAway)
		})
		sim.checkpoints = func(ctx context.Context) ([]eventlog.Position, error) {
			return []eventlog.Position{{Offset: sim.reached.Load()}}, answer(ctx, &sim.polls, &sim.storeAway)
		}
		test(t, sim)
	})
}

// start returns once the new waiter is blocked.
func (sim *simulation) start(ctx context.Context) chan error {
	result := make(chan error, 1)
	go func() { result <- sim.Wait(ctx) }()
	synctest.Wait()
	return result
}

func TestAWaiterNeverUsesASampleFromBeforeItsCall(t *testing.T) {
	simulate(t, func(t *testing.T, sim *simulation) {
		early := sim.start(t.Context())
		sim.end.Store(1)
		late := sim.start(t.Context())
		check(t, <-early)
		time.Sleep(time.Second)
		if len(late) > 0 {
			t.Fatalf("it passed with %v", <-late)
		}
		// Nor does it chase what was appended after its sample.
		sim.end.Store(2)
		sim.reached.Store(1)
		check(t, <-late)
	})
}

func TestWaitersShareSamplesAndPollsAndLeaveNoneRunning(t *testing.T) {
	simulate(t, func(t *testing.T, sim *simulation) {
		sim.end.Store(1)
		var waiters errgroup.Group
		for range 10_000 {
			waiters.Go(func() error { return sim.Wait(t.Context()) })
		}
		time.Sleep(10 * time.Millisecond)
		sim.reached.Store(1)
		check(t, waiters.Wait())
		time.Sleep(time.Minute)
		if samples, polls := sim.samples.Load(), sim.polls.Load(); samples > 2 || polls > 5 {
			t.Errorf("%d samples and %d polls", samples, polls)
		}
	})
}

func TestAnotherWaiterTakesOverFromOneWhoLeaves(t *testing.T) {
	simulate(t, func(t *testing.T, sim *simulation) {
		ctx, leave := context.WithCancel(t.Context())
		first, second := sim.start(ctx), sim.start(t.Context())
		leave()
		if err := <-first; !errors.Is(err, context.Canceled) {
			t.Errorf("the first got %v", err)
		}
		check(t, <-second)
	})
}

func TestTheBarrierGivesUpInTime(t *testing.T) {
	for name, c := range map[string]struct {
		fault func(*simulation)
		after time.Duration
	}{
		"the projection is stuck": {func(sim *simulation) { sim.end.Store(1) }, barrierPatience},
		"Kafka is away":           {func(sim *simulation) { sim.logAway.Store(true) }, barrierPatience},
		"Postgres is away":        {func(sim *simulation) { sim.storeAway.Store(true) }, awayAfter},
	} {
		simulate(t, func(t *testing.T, sim *simulation) {
			c.fault(sim)
			began := time.Now()
			for _, result := range []chan error{sim.start(t.Context()), sim.start(t.Context())} {
				err := <-result
				if took := time.Since(began); !domain.HasCode(err, domain.CodeUnavailable) || took < c.after || took > c.after+3*longestPause {
					t.Errorf("%s: got %v after %v", name, err, took)
				}
			}
			if polls := sim.polls.Load(); polls > 150 {
				t.Errorf("%s: %d polls", name, polls)
			}
		})
	}
}
