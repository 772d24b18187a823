package state

import (
	"fmt"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/schemas/pb"
)

var allPartitions = []int32{0, 1, 2, 3}

func owed(seq int64, user string, dueAt int64) *pb.OwedWebhook {
	return &pb.OwedWebhook{Key: &pb.WebhookKey{Seq: seq, UserId: user}, Attempts: 5, LastAttemptAt: seq, DueAt: dueAt}
}

func (s *scene) noteWebhooks(room string, note *pb.NoteWebhooks) {
	s.run(domain.Backend(acme), room, &pb.Command{Body: &pb.Command_NoteWebhooks{NoteWebhooks: note}})
}

func TestANotificationIsStoredOnceAndGoesWithItsLastRecipient(t *testing.T) {
	s := newScene(t)
	backend, other := domain.Backend(acme), domaintest.Neighbour(acme, "ann")
	notify := func(id string, users ...string) {
		cmd := domain.NotifyCommands(backend, &pb.Notification{Id: id, Topic: "t", Payload: "\x00" + id}, users)[0]
		s.run(backend, cmd.Target, cmd)
	}
	deliver := func(user string, seq int64) {
		s.run(backend, user, &pb.Command{Body: &pb.Command_FinishNotifications{FinishNotifications: &pb.FinishNotifications{WrittenSeq: seq}}})
	}
	waiting := func() []string {
		s.flush()
		held, err := s.store.WaitingNotifications(t.Context(), acme, "ann", 0, 100)
		check(t, err)
		return filter(held, func(h *pb.HeldNotification) string { return fmt.Sprint(h.Seq, h.Notification.Payload) })
	}
	notify("a", "ann", other)
	notify("b", "ann")
	cutoff := s.Now + 1
	notify("c", "ann")
	wantList(t, "waiting", waiting(), "1\x00a", "2\x00b", "3\x00c")
	overdue, err := s.store.OverdueNotifications(t.Context(), allPartitions, cutoff, 10)
	check(t, err)
	wantList(t, "overdue seqs", filter(overdue, func(o Overdue) bool { return o.Seq == map[string]int64{"ann": 2, other: 1}[o.UserID] }), true, true)

	s.run(backend, "ann", &pb.Command{Body: &pb.Command_ExpireNotifications{ExpireNotifications: &pb.ExpireNotifications{Seq: 2}}})
	wantList(t, "after two expired", waiting(), "3\x00c")
	dead, err := s.store.DeadNotifications(t.Context(), acme, 10, 0)
	check(t, err)
	wantList(t, "dead", dead, DeadNotification{"b", "t", "ann", 1, s.Now}, DeadNotification{"a", "t", "ann", 1, s.Now})

	s.run(backend, "ann", &pb.Command{Body: &pb.Command_RetryNotifications{RetryNotifications: &pb.RetryNotifications{}}})
	deliver("ann", 4)
	wantList(t, "after a retry, and two delivered in the same write", waiting(), "5\x00b")
	wantList(t, "stored", column[string](t, s.store, `SELECT id FROM notifications ORDER BY 1`), "a", "b")
	deliver("ann", 5)
	deliver(other, 1)
	s.flush()
	wantList(t, "stored at the end", column[string](t, s.store, `SELECT id FROM notifications`))
}

func TestWebhooksAreFoundByCursorAndByDueTime(t *testing.T) {
	s := newScene(t)
	backend := domain.Backend(acme)
	s.run(backend, "", &pb.Command{Body: &pb.Command_CreateTenant{CreateTenant: &pb.CreateTenant{Name: "Acme"}}})
	old, room := s.group("ann"), s.group("ann")
	s.post("ann", old, "before the webhook", "")
	s.run(backend, "", &pb.Command{Body: &pb.Command_ConfigureTenant{ConfigureTenant: &pb.ConfigureTenant{WebhookUrl: new("https://hooks.example")}}})
	since := s.Now
	s.post("ann", room, "after", "")
	unsent := func(partitions ...int32) []string {
		s.flush()
		rooms, err := s.store.UnsentRooms(t.Context(), partitions, acme, 0, 10)
		check(t, err)
		return filter(rooms, func(r UnsentRoom) string { return r.ID })
	}
	partition := partitionOf(domain.RoomStream(acme, room))
	wantList(t, "unsent", unsent(allPartitions...), room)
	wantList(t, "unsent in another partition", unsent((partition+1)%testPartitions))

	s.noteWebhooks(room, &pb.NoteWebhooks{Cursor: &pb.WebhookCursor{Seq: 1}, Owed: []*pb.OwedWebhook{owed(1, "a", 0), owed(1, "b", 0), owed(1, "c", 7)}})
	wantList(t, "unsent after the note", unsent(allPartitions...))
	tenants, err := s.store.HookedTenants(t.Context(), []int32{partition})
	check(t, err)
	wantList(t, "tenants", tenants, HookedTenant{acme, since, true})
	names := func(list []OwedWebhook, err error) []string {
		check(t, err)
		return filter(list, func(w OwedWebhook) string { return fmt.Sprint(w.Key.UserId, w.Attempts) })
	}
	first, err := s.store.DeadWebhooks(t.Context(), acme, nil, 1, 0)
	wantList(t, "the first dead letter", names(first, err), "b5")
	wantList(t, "the rest", names(s.store.DeadWebhooks(t.Context(), acme, &first[0], 10, 0)), "a5")

	retry := &pb.RetryWebhooks{Keys: []*pb.WebhookKey{{Seq: 1, UserId: "b"}, {Seq: 1, UserId: "c"}}}
	s.run(backend, room, &pb.Command{Body: &pb.Command_RetryWebhooks{RetryWebhooks: retry}})
	s.flush()
	wantList(t, "due", names(s.store.NextWebhooks(t.Context(), allPartitions, acme, 10)), "c5", "b0")
}

func TestALongRoomIsDeletedInBoundedSteps(t *testing.T) {
	s, _ := newSharedScene(t)
	room, other := s.group("ann"), s.group("ann")
	s.post("ann", other, "stays", "k")
	s.flush()
	exec(t, s.store, `INSERT INTO message_keys SELECT $1, i, 0, i::text, 'ann', '' FROM generate_series(1, $2::integer) i`,
		s.stored(room).Room.Number, 2*purgeRows+5)
	s.deleteRoom(room)
	s.flush()
	for _, want := range []int{purgeRows + 6, 6} {
		wantList(t, "keys", column[int](t, s.store, `SELECT count(*) FROM message_keys`), want)
		more, err := s.store.Purge(t.Context())
		check(t, err)
		wantList(t, "more", []bool{more}, want > purgeRows)
	}
	wantList(t, "keys at the end", column[string](t, s.store, `SELECT client_message_id FROM message_keys`), "k")
}
