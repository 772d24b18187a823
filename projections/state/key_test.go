package state

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// keyedRoom writes messages to a store directly, so that it can leap over seqs.
type keyedRoom struct {
	*scene
	id      string
	number  int64
	version int64
	// sent has each key's seq, which is also its command's id.
	sent map[string]int64
}

func newKeyedRoom(s *scene) *keyedRoom {
	id := s.group("ann")
	s.flush()
	return &keyedRoom{s, id, s.stored(id).Room.Number, 1, map[string]int64{}}
}

func (r *keyedRoom) add(seq int64, keyed bool) {
	r.version++
	m := &pb.Message{Seq: seq, Version: r.version, SenderId: "ann", Content: &pb.Content{}}
	if keyed {
		m.ClientMessageId = fmt.Sprint("clé 🎲 ", seq)
		r.sent[m.ClientMessageId] = seq
	}
	e := &pb.Event{
		StreamKind: pb.StreamKind_STREAM_KIND_ROOM, StreamId: r.id, Version: r.version,
		Body: &pb.Event_MessagePosted{MessagePosted: &pb.MessagePosted{Message: m}},
	}
	r.Records = append(r.Records, &pb.Record{CommandId: fmt.Append(nil, seq), TenantId: acme, Events: []*pb.Event{e}})
}

// grow passes the ends of runs of every level, and of the 24 bits that an entry has of its seq, in writes of any size.
func (r *keyedRoom) grow(random *rand.Rand, from int64, ends ...int64) (head int64) {
	head = from
	for _, end := range ends {
		head++
		r.add(head, false) // a write's first message always follows the last one's
		for head = max(head, end-150); head < end+100; {
			head++
			if r.add(head, random.IntN(10) > 0); random.IntN(60) == 0 {
				r.flush()
			}
		}
	}
	r.flush()
	return head
}

func (r *keyedRoom) wantAllFound() {
	r.t.Helper()
	needs := []domain.Need{{Kind: domain.NeedKeyFilter, RoomNumber: r.number}, {Kind: domain.NeedKey, RoomNumber: r.number, Key: "new"}}
	var hashes []uint64
	for key := range r.sent {
		needs, hashes = append(needs, domain.Need{Kind: domain.NeedKey, RoomNumber: r.number, Key: key}), append(hashes, domain.KeyHash(key))
	}
	facts := r.load(needs...)
	wantList(r.t, "the filter", slices.Sorted(slices.Values(facts[0].Keys.Hashes)), slices.Sorted(slices.Values(hashes))...)
	if facts[1].Sent != nil || facts[1].Keys != nil {
		r.t.Fatalf("a new key is known: %+v", facts[1])
	}
	for _, f := range facts[2:] {
		seq := r.sent[f.Key]
		want := []domain.Suspect{{Seq: seq, Command: domain.CommandDigest(fmt.Append(nil, seq))}}
		asRow, asHash := f.Sent != nil && f.Sent.Seq == seq, f.Keys != nil && slices.Equal(f.Keys.Suspects, want)
		if asRow == asHash {
			r.t.Fatalf("the key of message %d is %+v and %+v", seq, f.Sent, f.Keys)
		}
	}
}

func TestEveryKeyIsFoundThroughMergesAtEveryLevel(t *testing.T) {
	t.Parallel()
	s := newScene(t)
	for seed := range uint64(3) {
		r, random, head := newKeyedRoom(s), rand.New(rand.NewPCG(seed, 0)), int64(0)
		for _, end := range []int64{64, 1 << 10, 2 << 10, 1 << 14, 1 << 18, 1 << 24, 1<<24 + 1<<10} {
			head = r.grow(random, head, end)
			r.wantAllFound()
		}
		const shortRuns = `SELECT count(*) FROM key_hashes WHERE room_number = $1 AND bucket < 2048 AND first_seq < 1 << 24`
		wantList(t, "short runs inside a complete longer one", column[int](t, s.store, shortRuns, r.number), 0)
		s.Records = append(s.Records, &pb.Record{TenantId: acme, Events: []*pb.Event{{
			StreamKind: pb.StreamKind_STREAM_KIND_ROOM, StreamId: r.id, Version: r.version + 1, Body: &pb.Event_RoomDeleted{RoomDeleted: &pb.RoomDeleted{}},
		}}})
		s.flush()
		wantList(t, "keys after a deletion", column[int](t, s.store, `SELECT count(*) FROM `+keyEntries(liveSchema)), 0)
	}
}

func TestKeysWithOneHashAreAllSuspects(t *testing.T) {
	t.Parallel()
	r := newKeyedRoom(newScene(t))
	r.add(1, false)
	r.flush()
	hash := domain.KeyHash("k")
	// The second entry holds the hash too, but not where a hash belongs.
	forged := appendEntry(appendEntry(appendEntry(nil, hash, 5, 1), hash>>8, int64(hash&0xff)<<16, 2), hash, 9, 3)
	exec(t, r.store, `UPDATE rooms SET key_tail = $1`, forged)
	found := r.load(domain.Need{Kind: domain.NeedKey, RoomNumber: r.number, Key: "k"})[0].Keys.Suspects
	wantList(t, "suspects", found, domain.Suspect{Seq: 5, Command: 1}, domain.Suspect{Seq: 9, Command: 3})
}

func TestKeysStayFoundThroughABackfillThatIsCutShortAndRunsBesideWrites(t *testing.T) {
	t.Parallel()
	s, url := newSharedScene(t)
	random := rand.New(rand.NewPCG(1, 0))
	var rooms []*keyedRoom
	var heads []int64
	for _, ends := range [][]int64{{-90}, {800}, {1 << 10, 1<<14 - 200}, {1 << 10, 1 << 14, 1 << 18, 2<<18 - 200}} {
		r := newKeyedRoom(s)
		rooms, heads = append(rooms, r), append(heads, r.grow(random, 0, ends...))
	}
	wantAllFound := func() {
		for _, r := range rooms {
			r.wantAllFound()
		}
	}
	rowsLeft := func() int { return column[int](t, s.store, `SELECT count(*) FROM message_keys`)[0] }
	before := rowsLeft()
	cutShort, cut := context.WithCancel(t.Context())
	wantError(t, FinishUpgrade(cutShort, url, func(int64, int64) { cut() }), "canceled")
	if left := rowsLeft(); left == 0 || left == before {
		t.Fatalf("%d of %d rows are left", left, before)
	}
	wantAllFound()

	var finishing errgroup.Group
	finishing.Go(func() error { return FinishUpgrade(t.Context(), url, func(int64, int64) {}) })
	for i, r := range rooms {
		r.grow(random, heads[i], heads[i]+150)
		wantAllFound()
	}
	check(t, finishing.Wait())
	wantAllFound()
	wantList(t, "rows left", []int{rowsLeft()}, 0)
}
