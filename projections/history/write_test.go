package history

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/projections"
	"github.com/roomlog/roomlog/schemas/pb"
)

func TestRandomHistoriesReadBackAsTheDomainHoldsThem(t *testing.T) {
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			f := fixtureOn(t, newConfig(t), seed)
			for range 6 {
				for range 250 {
					f.world.Step()
				}
				f.flush()
			}
			f.repeat(0, f.written/2)
			f.matchesDomain()

			f.merges("START")
			f.exec("OPTIMIZE TABLE message_rows FINAL")
			check(t, f.Purge(t.Context()))
			f.pages.kept.InvalidateAll()
			f.matchesDomain()
		})
	}
}

func (f *fixture) isAt(offset int) {
	f.t.Helper()
	got, err := f.Checkpoints(f.t.Context())
	check(f.t, err)
	if want := []eventlog.Position{position(offset), {}, {}, {}}; !slices.Equal(got, want) {
		f.t.Fatalf("the checkpoints are %v, want %v", got, want)
	}
}

func TestRepeatedAndLateWritesChangeNothing(t *testing.T) {
	f := newFixture(t)
	f.isAt(0)
	room := f.room("acme")
	f.post(room, "ann", "one", "two")
	f.flush()
	f.edit(room, 1, "uno")
	f.post(room, "bob", "three")
	check(t, f.Write(t.Context(), f.batch(1, 5)))
	check(t, f.Write(t.Context(), f.batch(0, 3)))
	if n := f.count("message_rows"); n != 4 {
		t.Errorf("three messages and an edit made %d rows", n)
	}

	// This worker froze after its last look at the checkpoints.
	f.repeat(0, 3)
	check(t, f.advance(t.Context(), 0, f.batch(0, 3)))
	f.isAt(5)
	f.exec("OPTIMIZE TABLE checkpoints FINAL")
	f.isAt(5)
	f.matchesDomain()
}

func TestPartitionsAdvanceApart(t *testing.T) {
	f := newFixture(t)
	f.post(f.room("acme"), "ann", "one")
	batches := append(f.batch(0, 2), projections.Batch{Partition: 3, To: position(9)})
	batches[0].Partition = 2
	check(t, f.Write(t.Context(), batches))
	got, err := f.Checkpoints(t.Context())
	check(t, err)
	if want := []eventlog.Position{{}, {}, position(2), position(9)}; !slices.Equal(got, want) {
		t.Errorf("the checkpoints are %v, want %v", got, want)
	}
	if f.count("messages WHERE kafka_partition = 2 AND revision_kafka_offset = 1") != 1 {
		t.Error("the message lost its place in the log")
	}
}

func TestAWriteLeavesNoHoleInEmptiedTables(t *testing.T) {
	f := newFixture(t)
	room := f.room("acme")
	f.flush()
	f.exec("TRUNCATE TABLE checkpoints")
	f.post(room, "ann", "one")
	if err := f.Write(t.Context(), f.batch(1, 2)); !errors.Is(err, projections.ErrMoved) {
		t.Fatalf("got %v, want ErrMoved", err)
	}
	f.isAt(0)
	if f.count("message_rows") != 0 {
		t.Error("the refused write stored its message")
	}
}

func TestAWriteNoticesASwapWhileItsRowsAreOnTheirWay(t *testing.T) {
	f := newFixture(t)
	room := f.room("acme")
	f.flush()
	// The view plays a rebuild that swaps its checkpoints in just as the message arrives.
	f.exec("CREATE MATERIALIZED VIEW swap TO checkpoints AS SELECT toInt64(1) AS generation, toInt64(1) AS next_offset, " +
		"toInt64(3) AS epoch, toInt64(-4611686018427387904) AS term FROM message_rows")
	f.post(room, "ann", "one")
	if err := f.Write(t.Context(), f.batch(1, 2)); !errors.Is(err, projections.ErrMoved) {
		t.Fatalf("got %v, want ErrMoved", err)
	}
	check(t, f.advance(t.Context(), 0, f.batch(1, 2)))
	f.isAt(1)
}

func TestAFailedInsertMovesNoCheckpointAndCountsOnceWhenRetried(t *testing.T) {
	f := newFixture(t)
	f.post(f.room("acme"), "ann", "one", "two")
	f.exec("ALTER TABLE event_rows ADD CONSTRAINT refuse CHECK version < 0")
	if err := f.Write(t.Context(), f.batch(0, 3)); err == nil {
		t.Fatal("the write succeeded without its events")
	}
	f.isAt(0)
	f.exec("ALTER TABLE event_rows DROP CONSTRAINT refuse")
	f.flush()
	f.matchesDomain()
	f.ranks(f.TopSenders, "acme", f.allTime(), Rank{"ann", 2})
}

func TestOneWriteMaySpanTenYears(t *testing.T) {
	f := newFixture(t)
	room, began := f.room("acme"), time.Unix(0, f.world.Now)
	for month := range 121 {
		f.world.Now = began.AddDate(0, month, 0).UnixNano()
		f.post(room, "ann", fmt.Sprint("month ", month))
	}
	f.edit(room, 1, "ten years on")
	f.flush()
	f.matchesDomain()
	if n := f.count("messages"); n != 121 {
		t.Errorf("the view has %d messages", n)
	}
}

func TestADeletedSystemMessageKeepsItsActor(t *testing.T) {
	f := newFixture(t)
	room := f.room("acme")
	add := func(user string) {
		f.do("acme", "ann", room.ID, &pb.Command{Body: &pb.Command_AddMembers{AddMembers: &pb.AddMembers{UserIds: []string{user}}}})
	}
	add("cy")
	f.flush()
	add("di")
	f.deleteMessage(room, 1)
	f.deleteMessage(room, 2)
	f.flush()
	if n := f.count("room_events WHERE type = 'message.posted' AND actor_id = 'ann'"); n != 2 {
		t.Errorf("ann is the actor of %d messages", n)
	}
	f.matchesDomain()
}

func TestOnlyRoomsReachClickHouse(t *testing.T) {
	f := newFixture(t)
	f.do("acme", "", "", &pb.Command{Body: &pb.Command_CreateTenant{CreateTenant: &pb.CreateTenant{Name: "Acme", KeyHash: make([]byte, 32)}}})
	f.do("acme", "", "ann", &pb.Command{Body: &pb.Command_PutUser{PutUser: &pb.PutUser{DisplayName: new("Ann")}}})
	f.flush()
	f.isAt(2)
	if n := f.count("event_rows"); n != 0 {
		t.Errorf("%d events were stored", n)
	}
	if _, err := f.Events(t.Context(), domain.TenantStream("acme"), 1, 1); err == nil {
		t.Error("a tenant's event was read")
	}
}
