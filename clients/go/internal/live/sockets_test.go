//go:build clients

package live_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	roomlog "github.com/roomlog/roomlog/clients/go"
)

// It is not parallel, so that the others have a node that stays up.
func TestEachMessageComesOnceAndInOrderThroughACrash(t *testing.T) {
	w := newWorld(t)
	w.ttl = 3 * time.Second
	room := w.room("main", "ann", "cat")
	w.session("one")
	ann, annGame := w.inbox("ann"), w.game("ann", nil)
	w.run(ann)
	w.run(annGame)
	heard, played := w.run(w.inbox("cat")).await("Online"), w.run(w.game("bob", nil)).await("Online")
	heard.expect("RoomAdded main")
	played.expect("SessionStarted one")

	const count = 80
	var sends []*roomlog.Pending
	for n := 1; n <= count; n++ {
		text := fmt.Sprint("m", n)
		sends = append(sends, got(ann.Send(room, roomlog.Draft{Content: text})).in(w), got(annGame.Send(text, "")).in(w))
	}
	for n := 1; n <= count; n++ {
		heard.expect(fmt.Sprintf("Message %d m%d", n, n))
		played.expect(fmt.Sprintf("GameMessage %d m%d", n, n))
		if n == 5 {
			resp, err := http.Post(os.Getenv("ROOMLOG_CRASH_URL"), "", nil)
			w.equal(err, nil)
			w.equal([]any{resp.StatusCode, resp.Body.Close()}, "[200 <nil>]")
		}
	}
	for i, pending := range sends {
		w.equal(got(pending.Wait(w.ctx)).in(w).Seq, i/2+1)
	}
	w.until(func() bool { return w.tokens.Load() > 4 })
}

func TestAnInboxGoesOnFromStoredCursors(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ann, room := w.as("ann"), w.room("main", "ann", "bob")
	_, b, c := w.say(room, "old"), w.say(room, "b"), w.say(room, "c")
	first := client.Inbox(w.token("bob"), roomlog.InboxOptions{History: 2})
	r := w.run(first)
	r.expect("RoomAdded main", "Message 2 b", "Message 3 c")
	r.stop()

	got(ann.EditMessage(w.ctx, room, b, "B")).in(w)
	w.equal(ann.DeleteMessage(w.ctx, room, c), nil)
	w.say(room, "d")
	w.equal(ann.AddReaction(w.ctx, room, b, "👍"), nil)
	name := "renamed"
	got(ann.UpdateRoom(w.ctx, room, roomlog.RoomChange{Name: &name})).in(w)
	r = w.run(client.Inbox(w.token("bob"), roomlog.InboxOptions{Cursors: first.Cursors()})).await("Online")
	got(ann.EditMessage(w.ctx, room, b, "live")).in(w)
	r.expect("MessageEdited 2 B", "MessageDeleted 3", "Message 4 d", "Reaction 2 true 👍", "RoomUpdated renamed", "MessageEdited 2 live")

	w.run(client.Inbox(w.token("bob"), roomlog.InboxOptions{Cursors: map[string]roomlog.Cursor{room: {Seq: 99}}})).
		await("Warning CURSOR_OUT_OF_RANGE")
}

func TestRoomsThatAreJoinedAndLeftRepeatNoMessageAndLoseNone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ann, room, bob := w.as("ann"), w.room("side", "ann"), w.inbox("bob")
	r := w.run(bob)
	step := func(offline bool, change func(), want ...string) {
		t.Helper()
		if r.await("Online"); offline {
			r.stop()
			w.equal(r.lines, "[]")
		}
		if change(); offline {
			r = w.run(bob)
		}
		r.expect(want...)
	}
	join := func() {
		w.say(room, "before")
		got(ann.AddMember(w.ctx, room, "bob", "")).in(w)
		w.say(room, "after")
	}
	leave := func() { w.equal(ann.RemoveMember(w.ctx, room, "bob"), nil) }
	step(true, join, "RoomAdded side", "Message 1 before", "Message 2 after")
	step(true, leave, "RoomRemoved false")
	step(false, join, "RoomAdded side", "Message 3 before", "Message 4 after")
	step(false, leave, "RoomRemoved false")
	step(true, join, "RoomAdded side", "Message 5 before", "Message 6 after")
	step(true, func() { w.equal(ann.DeleteRoom(w.ctx, room), nil) }, "RoomRemoved true")
	w.equal(bob.Cursors(), "map[]")
}

func TestSignalsArriveAlsoAfterATokenIsRevoked(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	room := got(w.as("ann").CreateRoom(w.ctx, roomlog.NewRoom{Type: "dm", Members: []string{"ann", "bob"}})).in(w).RoomID
	w.say(room, "hi")
	ann, bob := w.inbox("ann"), w.inbox("bob")
	r := w.run(ann).await("Online")
	w.equal([]error{bob.MarkDelivered(room, 1), bob.MarkRead(room, 1), ann.MarkRead("room_unknown", 1)}, "[<nil> <nil> <nil>]")
	w.run(bob).await("Online")
	bob.SetTyping(room, true)
	r.await("Presence bob true", "Delivered bob 1", "Read bob 1", "Typing bob true", "Warning NOT_FOUND")

	w.backend.Store(client.Backend(got(operator.RotateKey(w.ctx, w.tenant.TenantID)).in(w).APIKey))
	r.await("Reconnecting AUTHENTICATION_ERROR")
	news := roomlog.NewNotification{Topic: "news", Payload: map[string]int{"n": 1}, Targets: roomlog.Targets{UserIDs: []string{"ann"}}}
	w.equal(got(w.backend.Load().Notify(w.ctx, "bob", news)).in(w) != "", true)
	r.await(`Notification news {"n":1}`)
}

func TestAMessageThatIsTooLargeFailsAlone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	room, ann := w.room("main", "ann"), w.inbox("ann")
	w.run(ann)
	for length, want := range map[int]roomlog.Code{20_000: roomlog.CodeTooLarge, 200_000: roomlog.CodeTooLarge, 1: ""} {
		pending := got(ann.Send(room, roomlog.Draft{Content: strings.Repeat("x", length)})).in(w)
		w.equal(got(pending.Wait(w.ctx)).refusal().Code, want)
	}
	w.equal(got(got(ann.Send(room, roomlog.Draft{Content: "y"})).in(w).Wait(w.ctx)).in(w).Seq, 2)
}

func TestAGameFollowsItsCampaignFromSessionToSession(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	backend, one, first := w.backend.Load(), w.session("one"), w.game("bob", nil)
	got(first.Send("a", "")).in(w)
	r := w.run(first)
	r.expect("SessionStarted one", "GameMessage 1 a")
	r.stop()

	got(w.as("bob").SendMessage(w.ctx, one, roomlog.Draft{Content: "b", ClientMessageID: "ack lost"})).in(w)
	w.equal(backend.EndSession(w.ctx, "c", "one"), nil)
	w.say(w.session("two"), "c")
	bob := w.game("bob", first.Cursor())
	stored, late := got(bob.Send("b", "ack lost")).in(w), got(bob.Send("late", "")).in(w)
	r = w.run(bob)
	r.expect("GameMessage 2 b", "SessionEnded one", "SessionStarted two", "GameMessage 1 c")
	w.equal(got(stored.Wait(w.ctx)).in(w).Seq, 2)
	w.equal(got(late.Wait(w.ctx)).refusal().Code, roomlog.CodeSessionInactive)
	page := got(bob.History(w.ctx, 0, 0)).in(w)
	w.equal([]any{len(page), page[0].Body}, "[1 c]")

	w.equal(backend.EndSession(w.ctx, "c", "two"), nil)
	r.expect("SessionEnded two")
	w.equal(got(got(bob.Send("between", "")).in(w).Wait(w.ctx)).refusal().Code, roomlog.CodeSessionInactive)
	w.say(w.session("three"), "d")
	r.expect("SessionStarted three", "GameMessage 1 d")

	w.equal(roomlog.HasCode(w.game("eve", nil).Run(w.ctx, func(roomlog.Event) {}), roomlog.CodeForbidden), true)
}
