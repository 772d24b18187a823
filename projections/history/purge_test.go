package history

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/roomlog/roomlog/domain"
)

// withSecrets writes four texts that hold the word "secret", and then takes each back in its own way.
func (f *fixture) withSecrets() (kept, doomed domain.Stream) {
	kept, doomed = f.room("acme"), f.room("acme")
	f.post(kept, "ann", "secret edited", "secret deleted", "public")
	f.post(doomed, "ann", "secret room")
	f.flush()
	f.edit(kept, 1, "secret too")
	f.flush()
	f.edit(kept, 1, "harmless")
	f.deleteMessage(kept, 2)
	f.deleteRoom(doomed)
	f.flush()
	return kept, doomed
}

func (f *fixture) leftOnDisk(doomed domain.Stream) int {
	ofRoom := "room_id = '" + doomed.ID + "'"
	return f.count("message_rows WHERE text LIKE '%secret%' OR "+ofRoom) +
		f.count("event_rows WHERE body LIKE '%secret%' OR "+ofRoom) + f.count("activity_rows WHERE "+ofRoom)
}

// onlyMutations lets a purge run while no merge does its work for it.
func (f *fixture) onlyMutations() {
	f.exec("ALTER TABLE message_rows MODIFY SETTING merge_selector_base = 1000, min_parts_to_merge_at_once = 50")
	f.merges("START")
}

func TestWhatWasTakenBackLeavesTheViewsAtOnceAndTheDiskWithAPurge(t *testing.T) {
	f := newFixture(t)
	kept, doomed := f.withSecrets()
	ofRoom := "room_id = '" + doomed.ID + "'"
	if n := f.count("messages WHERE content LIKE '%secret%'") + f.count("messages WHERE "+ofRoom) + f.count("room_events WHERE "+ofRoom); n != 0 {
		t.Errorf("the views show %d rows that were taken back", n)
	}
	f.onlyMutations()
	for _, round := range []string{"first", "after a late write"} {
		if n := f.count("message_rows WHERE text LIKE '%secret%'"); n < 3 {
			t.Fatalf("%s: only %d rows are left to purge", round, n)
		}
		check(t, f.Purge(t.Context()))
		if n := f.leftOnDisk(doomed); n != 0 {
			t.Errorf("%s: %d rows are left", round, n)
		}
		f.matchesDomain()
		f.finds("acme", query("harmless", kept), "harmless")
		f.repeat(0, 6)
	}
}

func TestAPurgeGoesOnPastOneMutation(t *testing.T) {
	f := newFixture(t)
	room := f.room("acme")
	for range purgeKeys + 1 {
		f.post(room, "ann", "spam")
	}
	f.flush()
	for seq := range int64(purgeKeys + 1) {
		f.deleteMessage(room, seq+1)
	}
	f.flush()
	f.onlyMutations()
	check(t, f.Purge(t.Context()))
	if all, deleted := f.count("message_rows"), f.count("message_rows WHERE deleted"); all != purgeKeys+1 || deleted != all {
		t.Errorf("%d rows, %d of them deleted messages", all, deleted)
	}
}

func TestKeepPurgedWorksOnlyOnItsTurn(t *testing.T) {
	f := newFixture(t)
	_, doomed := f.withSecrets()
	f.onlyMutations()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var left []int
	f.KeepPurged(ctx, time.Millisecond, func() bool {
		if left = append(left, f.leftOnDisk(doomed)); len(left) == 3 {
			stop()
		}
		return len(left) == 2
	}, slog.Default())
	if left[1] != left[0] || left[1] == 0 || left[2] != 0 {
		t.Errorf("rows left before each turn: %v", left)
	}
}
