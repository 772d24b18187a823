package state

import (
	"bytes"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

func TestKeysComeWithAShortRoomAndAreAskedForInALongOne(t *testing.T) {
	s, _ := newSharedScene(t)
	room, other := s.group("ann"), s.group("ann")
	keys := numbered("key", domain.KeysLoadedUpTo)
	for _, key := range keys {
		s.post("ann", room, "hello", key)
	}
	s.flush()
	if n := len(s.stored(room).Keys); n != len(keys) {
		t.Fatalf("a room at the limit comes with %d keys", n)
	}
	s.post("ann", room, "one more", "")
	s.flush()
	if n := len(s.stored(room).Keys); n != 0 {
		t.Fatalf("a room over the limit comes with %d keys", n)
	}

	number := s.stored(room).Room.Number
	needs := filter(keys, func(key string) domain.Need { return domain.Need{Kind: domain.NeedKey, RoomNumber: number, Key: key} })
	facts := s.load(append(needs,
		domain.Need{Kind: domain.NeedKey, RoomNumber: number, Key: "new"},
		domain.Need{Kind: domain.NeedKey, RoomNumber: s.stored(other).Room.Number, Key: keys[0]})...)
	for i, rec := range s.Records[2 : 2+len(keys)] {
		m, sent := domain.MessageOf(rec.Events[0]), facts[i].Sent
		if facts[i].Need != needs[i] || sent.Seq != m.Seq || sent.Time != m.CreatedAt || sent.SenderID != "ann" || !bytes.Equal(sent.CommandID, rec.CommandId) {
			t.Fatalf("%v was stored as %v", rec, sent)
		}
	}
	for _, fact := range facts[len(keys):] {
		if fact.Sent != nil {
			t.Errorf("%v is known", fact.Need)
		}
	}
}

func TestLoadSeesOneSnapshotWhileWritesGoOn(t *testing.T) {
	s := newScene(t)
	room := s.group("ann")
	s.flush()
	const messages = 100
	var writer errgroup.Group
	writer.Go(func() error {
		for _, key := range numbered("key", messages) {
			s.post("ann", room, "hello", key)
			if err := s.store.Write(t.Context(), s.take()); err != nil {
				return err
			}
		}
		return nil
	})
	need := domain.Need{Kind: domain.NeedStream, Stream: domain.RoomStream(acme, room)}
	eventually(t, "all was written", func() bool {
		facts, checkpoint, err := s.store.Load(t.Context(), partitionOf(need.Stream), []domain.Need{need})
		check(t, err)
		r := facts[0].Room
		head := r.Room.LastMessage.GetSeq()
		wantList(t, "records, cursor and keys", []int64{checkpoint - 1, r.Members[0].ReadSeq, int64(len(r.KeyHashes))}, head, head, head)
		return head == messages
	})
	check(t, writer.Wait())
}

func TestLoadRefusesWhatOnlyHistoryKnows(t *testing.T) {
	if _, _, err := newScene(t).store.Load(t.Context(), 0, []domain.Need{{Kind: domain.NeedMessage}}); err == nil {
		t.Error("a message was loaded")
	}
}

func TestOddTextComesBackAsItWasWritten(t *testing.T) {
	const free, id = " \x00é\u0301\u2028שלום🎲\\x00\r\n'\"", `NULL, {"a\b"} José%`
	s := newScene(t)
	create := &pb.CreateRoom{Kind: pb.RoomKind_ROOM_KIND_GROUP, UserIds: []string{id, "NULL"}, Name: new(id), Metadata: new(free)}
	room := s.run(as(id), "", &pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: create}}).StreamId
	s.post(id, room, free, id)
	s.putUser(acme, id, &pb.PutUser{FirstName: new(id), CustomData: new(free)})
	unnamedRole := &pb.AddMembers{UserIds: []string{"later"}, Role: 7}
	s.run(as(id), room, &pb.Command{Body: &pb.Command_AddMembers{AddMembers: unnamedRole}})
	s.post(id, room, free, "")
	s.flush()
	s.checkQueries()
	wantList(t, "keys", s.stored(room).KeyHashes, domain.KeyHash(id))
}
