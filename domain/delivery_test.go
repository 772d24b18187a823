package domain_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/schemas/pb"
)

var (
	postOffice = domain.Backend("acme")
	addressee  = domain.Caller{Tenant: "acme", User: "ann", Authority: pb.Authority_AUTHORITY_USER}
)

func TestANotificationsWayThroughAMailbox(t *testing.T) {
	notify := func() *pb.Command {
		return domain.NotifyCommands(postOffice, &pb.Notification{Id: "n", Topic: "t"}, []string{"ann", "ann"})[0]
	}
	take := func(seq int64) *pb.Command {
		return addressee.On("ann", &pb.Command{Body: &pb.Command_TakeNotifications{TakeNotifications: &pb.TakeNotifications{Seq: seq}}})
	}
	finish := func(taken, written int64) *pb.Command {
		c := &pb.FinishNotifications{TakenSeq: taken, WrittenSeq: written}
		return addressee.On("ann", &pb.Command{Body: &pb.Command_FinishNotifications{FinishNotifications: c}})
	}
	expire := func(seq int64) *pb.Command {
		return postOffice.On("ann", &pb.Command{Body: &pb.Command_ExpireNotifications{ExpireNotifications: &pb.ExpireNotifications{Seq: seq}}})
	}
	retry := func() *pb.Command {
		return postOffice.On("ann", &pb.Command{Body: &pb.Command_RetryNotifications{RetryNotifications: &pb.RetryNotifications{}}})
	}
	w := domaintest.NewWorld(1)
	for _, step := range []struct {
		what                       string
		seconds                    int64
		cmd                        *pb.Command
		last, settled, taken, dead int64
	}{
		{"a user who is listed twice gets it once", 0, notify(), 1, 0, 0, 0},
		{"a second waits behind it", 0, notify(), 2, 0, 0, 0},
		{"and a third", 0, notify(), 3, 0, 0, 0},
		{"a socket takes no more than there are", 0, take(9), 3, 0, 3, 0},
		{"what is taken does not expire", 0, expire(3), 3, 0, 3, 0},
		{"a slower socket gives nothing of it back", 0, finish(2, 0), 3, 0, 3, 0},
		{"what was not written is given back", 0, finish(3, 1), 3, 1, 0, 0},
		{"another socket takes one, and its node crashes", 0, take(2), 3, 1, 2, 0},
		{"so in time that one expires", 11, expire(2), 3, 2, 0, 1},
		{"but only once", 0, expire(2), 3, 2, 0, 1},
		{"a retry queues it last", 0, retry(), 4, 2, 0, 0},
		{"but only once", 0, retry(), 4, 2, 0, 0},
		{"all are delivered", 0, finish(4, 4), 4, 4, 0, 0},
		{"and none expires afterwards", 0, expire(4), 4, 4, 0, 0},
	} {
		w.Now += step.seconds * 1e9
		if err := domain.ReplyError(w.Do(step.cmd).Reply); err != nil {
			t.Fatalf("%s: %v", step.what, err)
		}
		m := w.Do(domaintest.Queries(domain.MailboxStream("acme", "ann"))[0]).Reply.Mailbox
		if m.LastSeq != step.last || m.SettledSeq != step.settled || m.TakenSeq != step.taken || m.DeadCount != step.dead {
			t.Fatalf("%s: the mailbox is %v", step.what, m)
		}
	}
	for _, cmd := range []*pb.Command{addressee.On("ann", notify()), addressee.On("ann", retry()), addressee.On("ann", expire(1)), addressee.On("bob", take(1))} {
		if err := domain.ReplyError(w.Do(cmd).Reply); !domain.HasCode(err, domain.CodeForbidden) {
			t.Errorf("%v from a user: %v", cmd, err)
		}
	}
}

func TestTheLargestNotificationFitsItsRecordsAndIsInEachOnce(t *testing.T) {
	w := domaintest.NewWorld(1)
	var users []string
	for i := range 20_000 {
		users = append(users, fmt.Sprint(strings.Repeat("🎲", 120), i))
	}
	n := &pb.Notification{Id: "n", Topic: "t", Payload: strings.Repeat("x", w.Limits.MetaBytes)}
	queued := 0
	for _, cmd := range domain.NotifyCommands(postOffice, n, users) {
		rec := w.Do(cmd).Record
		repeats := slices.ContainsFunc(rec.Events[1:], func(e *pb.Event) bool { return e.GetNotificationQueued().Notification != nil })
		if rec.SizeVT() > 1<<20 || repeats || domain.NotificationOf(rec) != n {
			t.Fatalf("a record has %d bytes; it repeats the notification: %v", rec.SizeVT(), repeats)
		}
		queued += len(rec.Events)
	}
	if queued != len(users) {
		t.Errorf("queued for %d of %d users", queued, len(users))
	}
}

func TestSubscriptionsAreUniqueAndBounded(t *testing.T) {
	w := domaintest.NewWorld(1)
	subscribe := func(topic any) *pb.Reply {
		w.Now++
		return w.Do(addressee.On("ann", &pb.Command{Body: &pb.Command_Subscribe{Subscribe: &pb.Subscribe{Topic: fmt.Sprint(topic)}}})).Reply
	}
	first := subscribe(0).Receipt
	for i := 1; i < 1000; i++ {
		subscribe(i)
	}
	if again := subscribe(0).Receipt; again.Seq != first.Seq || again.Time != first.Time || !again.Unchanged {
		t.Errorf("a repeat gives %v, want %v", again, first)
	}
	if err := domain.ReplyError(subscribe("more")); !domain.HasCode(err, domain.CodeConflict) {
		t.Errorf("one too many: %v", err)
	}
	w.Do(addressee.On("ann", &pb.Command{Body: &pb.Command_Unsubscribe{Unsubscribe: &pb.Unsubscribe{Id: first.Seq}}}))
	if anew := subscribe(0).Receipt; anew.GetSeq() <= first.Seq {
		t.Errorf("after unsubscribing: %v", anew)
	}
}

func TestAWebhookCursorOnlyMovesForwardAndLeavesTheRoomAlone(t *testing.T) {
	w := domaintest.NewWorld(1)
	create := &pb.CreateRoom{Kind: pb.RoomKind_ROOM_KIND_GROUP, UserIds: []string{"ann", "bob", "cy"}}
	room := w.Do(postOffice.On("", &pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: create}})).Reply.Receipt.StreamId
	bob := &pb.MemberPlace{JoinedAt: w.Now, UserId: "bob"}
	note := func(cursor *pb.WebhookCursor) domain.Outcome {
		return w.Do(postOffice.On(room, &pb.Command{Body: &pb.Command_NoteWebhooks{NoteWebhooks: &pb.NoteWebhooks{Cursor: cursor}}}))
	}
	for _, step := range []struct {
		cursor *pb.WebhookCursor
		writes bool
	}{
		{&pb.WebhookCursor{Seq: 2}, true}, {&pb.WebhookCursor{Seq: 2}, false}, {&pb.WebhookCursor{Seq: 2, Member: bob}, true},
		{nil, true}, {&pb.WebhookCursor{Seq: 2}, false}, {&pb.WebhookCursor{Seq: 3}, true},
	} {
		if wrote := note(step.cursor).Record != nil; wrote != step.writes {
			t.Errorf("noting %v: wrote is %v", step.cursor, wrote)
		}
	}
	rest := w.Do(postOffice.On(room, &pb.Command{Body: &pb.Command_GetMembers{GetMembers: &pb.GetMembers{Limit: 9, After: bob}}})).Reply
	if rest.Room.Version != 1 || len(rest.Members) != 1 || rest.Members[0].UserId != "cy" {
		t.Errorf("the members after bob: %v", rest)
	}
	w.Do(postOffice.On(room, &pb.Command{Body: &pb.Command_DeleteRoom{DeleteRoom: &pb.DeleteRoom{}}}))
	if err := domain.ReplyError(note(nil).Reply); !domain.HasCode(err, domain.CodeNotFound) {
		t.Errorf("in a deleted room: %v", err)
	}
}

func TestWhichMessagesFireAWebhook(t *testing.T) {
	on, bob := &pb.TenantSettings{WebhookUrl: "https://hooks.example", WebhookSince: 10}, &pb.Member{UserId: "bob", JoinedAt: 5}
	for what, c := range map[string]struct {
		settings *pb.TenantSettings
		message  *pb.Message
		to       *pb.Member
		fires    bool
	}{
		"another's message":        {on, &pb.Message{SenderId: "ann", CreatedAt: 10}, bob, true},
		"their own":                {on, &pb.Message{SenderId: "bob", CreatedAt: 10}, bob, false},
		"a deleted one":            {on, &pb.Message{CreatedAt: 10, Deleted: true}, bob, false},
		"from before the webhook":  {on, &pb.Message{CreatedAt: 9}, bob, false},
		"from before they joined":  {on, &pb.Message{CreatedAt: 10}, &pb.Member{UserId: "cy", JoinedAt: 11}, false},
		"a tenant with no webhook": {&pb.TenantSettings{}, &pb.Message{CreatedAt: 10}, bob, false},
	} {
		if got := domain.FiresWebhook(c.settings, c.message, c.to); got != c.fires {
			t.Errorf("%s: got %v", what, got)
		}
	}
}
