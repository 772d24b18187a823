package e2e_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestMobileSharesARoomWithGameInboxAndREST(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	_, room := tenant.Campaign("saltmarsh", "gus", "ines", "mo", "rex")
	gus, ines, mo, rex := tenant.As("gus"), tenant.As("ines").On(a), tenant.As("mo").On(a), tenant.As("rex")
	game, inbox, mobile := gus.Join(room), ines.Inbox(), harness.DialMobile(mo)

	// The sockets wait for no answer, so the four senders race.
	const rounds, sent = 10, 40
	for i := range rounds {
		game.Say(fmt.Sprint("g", i), fmt.Sprint("game ", i))
		inbox.Send(object{"type": "send_message", "room_id": room, "content": fmt.Sprint("inbox ", i)})
		mobile.Say(room, fmt.Sprint("mobile ", i))
		rex.Send(room, fmt.Sprint("rest ", i))
	}
	var onGame, onInbox, onMobile, inHistory []string
	var times []int64
	for range sent {
		onGame = append(onGame, game.Await("chat.message").Get("payload.message.[actor.participant_id,body]").Raw)
		onInbox = append(onInbox, inbox.Next("message").Get("[sender_id,content]").Raw)
		pushed := mobile.Await("ROUTABLE")
		onMobile, times = append(onMobile, pushed.Get("[app_user_identifier,message]").Raw), append(times, pushed.Get(harness.MobileTime).Int())
	}
	for _, message := range rex.History(room) {
		inHistory = append(inHistory, message.Get("[sender_id,content]").Raw)
	}
	equal(t, onGame, inHistory)
	equal(t, onInbox, inHistory)
	equal(t, onMobile, inHistory)

	for i := range 4 {
		gus.Send(room, fmt.Sprint("unread ", i))
		inbox.Next("message")
		times = append(times, mobile.Await("ROUTABLE").Get(harness.MobileTime).Int())
		mobile.Next("SET_LAST_MESSAGE_READ")
	}
	notice := func() string {
		return mobile.Next("SET_LAST_MESSAGE_READ").Get("[app_user_identifier," + harness.MobileTime + "]").Raw
	}
	shown := func(user string, seq int) {
		t.Helper()
		equal(t, inbox.Next("read").Get("[user_id,seq]"), fmt.Sprintf("[%q,%d]", user, seq))
		equal(t, notice(), fmt.Sprintf("[%q,%d]", user, times[seq-1]))
		caller := tenant.As(user)
		equal(t, caller.Unread(room), len(times)-seq)
		equal(t, harness.DialMobile(caller).Unread(room).Get("0"), len(times)-seq)
	}
	mobile.Mark(room, times[sent])
	shown("mo", sent+1)
	inbox.Send(object{"type": "read", "room_id": room, "seq": sent + 2})
	shown("ines", sent+2)
	rex.Do("POST", "/rooms/"+room+"/read", object{"seq": sent + 3}).Want(200)
	shown("rex", sent+3)
	mobile.Mark(room, math.MaxInt64)
	shown("mo", sent+4)
}
