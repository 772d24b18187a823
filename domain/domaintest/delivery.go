package domaintest

import (
	"fmt"
	"slices"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

var topics = []string{"order.shipped", "%_'", "通知"}

// Neighbour returns another user whose mailbox is in the same slot as this one's.
func Neighbour(tenant, user string) string {
	for i := 0; ; i++ {
		if id := fmt.Sprint(user, "-", i); domain.MailboxStream(tenant, id).Slot() == domain.MailboxStream(tenant, user).Slot() {
			return id
		}
	}
}

func (w *World) mailboxCommand(caller domain.Caller) *pb.Command {
	user := pick(w, users[:2])
	box := w.Do(Queries(domain.MailboxStream(caller.Tenant, user))[0]).Reply.Mailbox
	seq := box.SettledSeq + w.rand.Int64N(3)
	cmd := &pb.Command{}
	switch w.rand.IntN(12) {
	case 0, 1:
		cmd.Body = &pb.Command_Subscribe{Subscribe: &pb.Subscribe{Topic: pick(w, topics)}}
	case 2:
		cmd.Body = &pb.Command_Unsubscribe{Unsubscribe: &pb.Unsubscribe{Id: pick(w, append(box.Subscriptions, nil)).GetId()}}
	case 3:
		cmd.Body = &pb.Command_TakeNotifications{TakeNotifications: &pb.TakeNotifications{Seq: seq}}
	case 4, 5:
		cmd.Body = &pb.Command_FinishNotifications{FinishNotifications: &pb.FinishNotifications{TakenSeq: box.TakenSeq, WrittenSeq: seq}}
	case 6, 7:
		caller, cmd.Body = domain.Backend(caller.Tenant), &pb.Command_ExpireNotifications{ExpireNotifications: &pb.ExpireNotifications{Seq: seq}}
	case 8:
		caller, cmd.Body = domain.Backend(caller.Tenant), &pb.Command_RetryNotifications{RetryNotifications: &pb.RetryNotifications{}}
	default:
		n := &pb.Notification{Id: fmt.Sprintf("notif_%x", w.rand.Uint64()), CreatedAt: w.Now, Topic: pick(w, topics), Payload: pick(w, texts)}
		return domain.NotifyCommands(caller, n, []string{user, Neighbour(caller.Tenant, user)}[:1+w.rand.IntN(2)])[0]
	}
	return caller.On(user, cmd)
}

func (w *World) outboxCommand(room domain.Stream) *pb.Command {
	var keys []*pb.WebhookKey
	for _, user := range w.someUsers(4) {
		keys = append(keys, &pb.WebhookKey{Seq: 1 + w.rand.Int64N(2), UserId: user})
	}
	backend := domain.Backend(room.Tenant)
	if w.rand.IntN(3) == 0 {
		return backend.On(room.ID, &pb.Command{Body: &pb.Command_RetryWebhooks{RetryWebhooks: &pb.RetryWebhooks{Keys: keys}}})
	}
	owed := w.rand.IntN(len(keys) + 1)
	note := &pb.NoteWebhooks{Finished: slices.Clone(keys[owed:])}
	for _, key := range keys[:owed] {
		note.Owed = append(note.Owed, &pb.OwedWebhook{
			Key: key, Attempts: w.rand.Int64N(6), LastAttemptAt: w.Now, Error: "HTTP 500", DueAt: pick(w, []int64{0, w.Now + 1e9}),
		})
	}
	if w.rand.IntN(2) == 0 {
		note.Cursor = &pb.WebhookCursor{Seq: w.rand.Int64N(20), Member: pick(w, []*pb.MemberPlace{nil, {JoinedAt: w.Now, UserId: keys[0].UserId}})}
	}
	return backend.On(room.ID, &pb.Command{Body: &pb.Command_NoteWebhooks{NoteWebhooks: note}})
}
