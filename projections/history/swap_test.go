package history

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/projections"
)

func busyFixture(t *testing.T) *fixture {
	f := newFixture(t)
	for len(f.world.Records) < 300 {
		f.world.Step()
	}
	check(t, f.Write(t.Context(), f.batch(0, 100)))
	return f
}

func (f *fixture) wantCheckpoint(offset int) {
	f.t.Helper()
	at, err := f.Checkpoints(f.t.Context())
	if err != nil || at[0] != position(offset) {
		f.t.Fatalf("the checkpoints are %v (%v), want offset %d", at, err, offset)
	}
}

func TestASwapHoldsWritersAndVoidsOneInFlight(t *testing.T) {
	f := busyFixture(t)
	inFlight, err := f.progress(t.Context())
	check(t, err)
	m, err := Maintain(t.Context(), f.cfg)
	check(t, err)
	defer m.Close()
	scratch, err := m.NewScratch(t.Context(), eventlog.Identity{TopicID: "t", Partitions: testPartitions})
	check(t, err)

	gaveUp := errors.New("gave up")
	if err := scratch.Swap(t.Context(), func(context.Context, []eventlog.Position) error { return gaveUp }); !errors.Is(err, gaveUp) {
		t.Fatalf("the swap ended with %v", err)
	}
	check(t, f.Write(t.Context(), f.batch(100, 200)))

	for err = projections.ErrSwapLate; errors.Is(err, projections.ErrSwapLate); {
		err = scratch.Swap(t.Context(), func(ctx context.Context, live []eventlog.Position) error {
			if err := f.Write(ctx, f.batch(200, 300)); !errors.Is(err, projections.ErrMoved) {
				t.Fatalf("a write during the swap ended with %v", err)
			}
			return scratch.Write(ctx, f.batch(0, int(live[0].Offset)))
		})
	}
	check(t, err)
	check(t, scratch.Drop(t.Context()))
	check(t, f.advance(t.Context(), inFlight.generation, f.batch(100, 300)))
	f.wantCheckpoint(200)
	check(t, f.Write(t.Context(), f.batch(200, 300)))
	f.wantCheckpoint(300)
}

func TestTheHoldOfARebuildThatDiedRunsOut(t *testing.T) {
	f := busyFixture(t)
	_, err := f.beginGeneration(t.Context(), 300*time.Millisecond)
	check(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for err = projections.ErrMoved; errors.Is(err, projections.ErrMoved) && wait.For(ctx, 50*time.Millisecond); {
		err = f.Write(ctx, f.batch(100, 200))
	}
	check(t, err)
	f.wantCheckpoint(200)
}

func TestAPartitionsLandmarkIsAnEventAtOrBeforeTheOffset(t *testing.T) {
	f := busyFixture(t)
	mark, err := f.PartitionLandmark(t.Context(), 0, 80)
	check(t, err)
	if mark.Offset > 80 || mark.Offset < 60 {
		t.Fatalf("the landmark is %+v", mark)
	}
	for _, e := range f.world.Records[mark.Offset].Events {
		if e.StreamId == mark.Room.ID && e.Version == mark.Version {
			return
		}
	}
	t.Fatalf("the record at the landmark %+v lacks its event", mark)
}
