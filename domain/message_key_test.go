package domain_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// unkeyed is how many messages a longRoom starts with.
const unkeyed = domain.KeysLoadedUpTo + 1

// longRoom is a room too long to be loaded with its keys, on a store in which one key in five collides with any other.
type longRoom struct {
	t        *testing.T
	state    *domain.State
	stream   domain.Stream
	messages []*pb.Message
	commands map[int64][]byte
	// projected is how many of the messages the store has.
	projected int
	loads     map[domain.NeedKind]int
}

func (r *longRoom) fact(need domain.Need) domain.Fact {
	r.loads[need.Kind]++
	f, keys := domain.Fact{Need: need}, &domain.StoredKeys{}
	for _, m := range r.messages[unkeyed:r.projected] {
		if hash := domain.KeyHash(m.ClientMessageId); need.Kind == domain.NeedKeyFilter {
			f.Keys, keys.Hashes = keys, append(keys.Hashes, hash)
		} else if need.Kind == domain.NeedKey && hash%5 == domain.KeyHash(need.Key)%5 {
			f.Keys, keys.Suspects = keys, append(keys.Suspects, domain.Suspect{Seq: m.Seq, Command: domain.CommandDigest(r.commands[m.Seq])})
		}
	}
	switch last := r.messages[r.projected-1]; need.Kind {
	case domain.NeedMessage:
		f.Message = r.messages[need.Seq-1]
	case domain.NeedStream:
		f.Room = &domain.StoredRoom{
			Room:    &pb.Room{Id: r.stream.ID, Version: last.Version, LastMessage: last},
			Members: []*pb.Member{{UserId: "ann", Standing: pb.Standing_STANDING_ACTIVE}},
		}
	}
	return f
}

func (r *longRoom) send(key string, id []byte) *pb.Receipt {
	ann := domain.Caller{Tenant: r.stream.Tenant, User: "ann", Authority: pb.Authority_AUTHORITY_USER}
	cmd := ann.On(r.stream.ID, &pb.Command{Id: id, Body: &pb.Command_PostMessage{PostMessage: &pb.PostMessage{Text: "hi", ClientMessageId: key}}})
	for {
		outcome := domain.Decide(r.state, cmd, 0, domain.DefaultLimits())
		for _, need := range outcome.Needs {
			r.state.Learn(r.fact(need))
		}
		if rec := outcome.Record; rec != nil {
			if err := r.state.Apply(rec); err != nil {
				r.t.Fatal(err)
			}
			r.messages, r.commands[outcome.Reply.Receipt.Seq] = append(r.messages, domain.MessageOf(rec.Events[0])), id
		}
		if outcome.Needs == nil {
			return outcome.Reply.Receipt
		}
	}
}

func TestCollidingHashesNeverMakeADuplicateOrLoseAMessage(t *testing.T) {
	loads := map[domain.NeedKind]int{}
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		r := &longRoom{t: t, state: domain.NewState(), stream: domain.RoomStream("t", "r"), commands: map[int64][]byte{}, loads: loads}
		for seq := range int64(unkeyed) {
			r.messages = append(r.messages, &pb.Message{Seq: seq + 1, Version: seq + 1})
		}
		r.projected = len(r.messages)
		first := map[string]int64{}
		for step := range 200 {
			key, id := fmt.Sprint("key ", random.IntN(100)), fmt.Append(nil, "command ", step)
			want := &pb.Receipt{Seq: first[key], Unchanged: true}
			if want.Seq == 0 {
				first[key] = int64(len(r.messages) + 1)
				want = &pb.Receipt{Seq: first[key]}
			} else if random.IntN(2) == 0 {
				id, want.Unchanged = r.commands[want.Seq], false // the service's own retry
			}
			if got := r.send(key, id); got.GetSeq() != want.Seq || got.Unchanged != want.Unchanged {
				t.Fatalf("seed %d, step %d: %q is answered %v, want %v", seed, step, key, got, want)
			}
			if n := random.IntN(8); n < 3 {
				r.projected = len(r.messages)
				if r.state.Trim(r.stream, int64(r.projected)); n == 0 {
					r.state.Evict(r.stream)
				}
			}
		}
	}
	if loads[domain.NeedKey] == 0 || loads[domain.NeedKeyFilter] == 0 || loads[domain.NeedMessage] == 0 {
		t.Errorf("the loads by kind were %v", loads)
	}
}
