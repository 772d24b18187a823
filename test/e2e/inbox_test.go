package e2e_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestInboxCarriesMessagesAndCursorsAcrossNodes(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, other := tenant.Room("dm", "ann", "ben"), tenant.Room("channel", "cat", "ben")
	ann, ben := harness.Inbox{Socket: tenant.As("ann").Dial("/ws")}, tenant.As("ben").On(b).Inbox()

	send := object{"type": "send_message", "request_id": "r1", "data": object{
		"room_id": room, "content": " hi <b>\u2028🙂", "meta": `{"k": 1}`, "client_message_id": "c1",
	}}
	ann.Send(send)
	ack, message := ann.Next("message.ack"), ann.Next("message")
	equal(t, ben.Next("message"), message)
	equal(t, ack.Get("[request_id,seq]"), `["r1",1]`)
	equal(t, ack.Get("[room_id,message_id,created_at]"), message.Get("[room_id,message_id,created_at]"))
	stored := tenant.As("ben").History(room)[0]
	for _, field := range []string{"room_id", "seq", "message_id", "sender_id", "kind", "content", "meta", "client_message_id", "created_at"} {
		equal(t, message.Get(field).Exists(), true)
		equal(t, message.Get(field), stored.Get(field))
	}

	ann.Send(send)
	equal(t, ann.Next("message.ack"), ack)
	ben.Send(object{"type": "ping"})
	ben.Send(object{"type": "send_message", "room_id": room, "content": "flat", "meta": object{"k": 2}, "reply_to": ack.Get("message_id").Str})
	for _, in := range []harness.Inbox{ann, ben} { // so the duplicate had no broadcast, and the others no reply
		reply := in.Next("message")
		equal(t, reply.Get("[seq,content,meta]"), `[2,"flat","{\"k\":2}"]`)
		equal(t, reply.Get("reply_to"), ack.Get("message_id"))
	}

	ann.Send(object{"type": "ack", "room_id": room, "seq": "2"})
	ann.Send(object{"type": "read", "data": object{"room_id": room, "seq": 99}})
	for _, in := range []harness.Inbox{ann, ben} {
		equal(t, in.Next("ack.received").Get("[room_id,seq,user_id]"), fmt.Sprintf(`[%q,2,"ann"]`, room))
		equal(t, in.Next("read").Get("[room_id,seq,user_id]"), fmt.Sprintf(`[%q,2,"ann"]`, room))
	}
	equal(t, tenant.As("ann").Unread(room), 0)
	tenant.As("cat").Send(other, "elsewhere")
	equal(t, ben.Next("message").Get("room_id"), other)
}

func TestInboxFramesHaveTheVersionsOfTheEventFeed(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, ben := tenant.As("ann"), tenant.As("ben").On(b).Inbox()
	room := tenant.Room("group", "ann", "ben")
	path := "/rooms/" + room + "/messages/" + ann.Send(room, "first").Get("message_id").Str
	ann.Do("PUT", path, object{"content": "second"}).Want(200)
	ann.Do("PUT", path+"/reactions/🎉", nil).Want(204)
	ann.Do("DELETE", path+"/reactions/🎉", nil).Want(204)
	ann.Do("DELETE", path, nil).Want(204)
	ann.Do("PATCH", "/rooms/"+room, object{"name": "Crew"}).Want(200)
	ann.Do("POST", "/rooms/"+room+"/members", object{"user_id": "cat"})
	ann.Do("DELETE", "/rooms/"+room+"/members/cat", nil).Want(204)
	feed := ann.Get("/rooms/" + room + "/events")

	for _, want := range []struct{ frame, event, fields, values string }{
		{"room.added", "room.created", "[actor_id]", `["ann"]`},
		{"message", "message.posted", "[seq,content]", `[1,"first"]`},
		{"message.edited", "message.edited", "[seq,content]", `[1,"second"]`},
		{"reaction", "reaction.changed", "[seq,user_id,emoji,action]", `[1,"ann","🎉","add"]`},
		{"reaction", "reaction.changed", "[action]", `["remove"]`},
		{"message.deleted", "message.deleted", "[seq,content,deleted]", `[1,"",true]`},
		{"room.updated", "room.updated", "[name,metadata]", `["Crew",null]`},
		{"message", "message.posted", "[kind,content]", `["system","ann added cat"]`},
		{"message", "message.posted", "[kind,content]", `["system","ann removed cat"]`},
	} {
		frame := ben.Next(want.frame)
		equal(t, frame.Get(want.fields), want.values)
		equal(t, frame.Get("room_id"), room)
		equal(t, feed.Get("events.#(version=="+frame.Get("version").Raw+").type"), want.event)
	}
	ann.Do("DELETE", "/rooms/"+room, nil).Want(204)
	equal(t, ben.Next("room.removed").Get("deleted"), true)
}

func TestInboxRefusesBadFramesInOrderAndStaysOpen(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, closed, foreign := tenant.Room("group", "ann"), tenant.Room("group", "ben"), a.NewTenant(t).Room("group", "ann")
	ann := tenant.As("ann").Inbox()
	cases := []struct {
		frame       object
		code, field string
	}{
		{object{}, "VALIDATION_ERROR", "type"},
		{object{"type": "dance"}, "VALIDATION_ERROR", "type"},
		{object{"type": "send_message", "data": 1}, "VALIDATION_ERROR", "data"},
		{object{"type": "send_message", "content": "x"}, "VALIDATION_ERROR", "room_id"},
		{object{"type": "send_message", "room_id": room, "content": " "}, "VALIDATION_ERROR", "content"},
		{object{"type": "send_message", "room_id": room, "content": strings.Repeat("x", 16<<10+1)}, "PAYLOAD_TOO_LARGE", "content"},
		{object{"type": "send_message", "room_id": closed, "content": "x"}, "FORBIDDEN", ""},
		{object{"type": "send_message", "room_id": foreign, "content": "x"}, "NOT_FOUND", ""},
		{object{"type": "ack", "data": object{"room_id": room, "seq": "many"}}, "VALIDATION_ERROR", "seq"},
		{object{"type": "read", "room_id": room, "seq": -1}, "VALIDATION_ERROR", "seq"},
		{object{"type": "read", "room_id": closed, "seq": 1}, "FORBIDDEN", ""},
		{object{"type": "typing.start", "room_id": closed}, "FORBIDDEN", ""},
		{object{"type": "typing.start", "room_id": closed}, "FORBIDDEN", ""},
		{object{"type": "typing.stop", "room_id": "nowhere"}, "NOT_FOUND", ""},
		{object{"type": "auth.refresh"}, "VALIDATION_ERROR", "token"},
		{object{"type": "auth.refresh", "token": tenant.Token("ben")}, "AUTHENTICATION_ERROR", ""},
	}
	for i, c := range cases {
		c.frame["request_id"] = i
		ann.Send(c.frame)
	}
	for i, c := range cases {
		refusal := ann.WantError(c.code)
		equal(t, []any{refusal.Get("request_id").Raw, refusal.Get("field")}, []any{i, c.field})
	}
	ann.Send("not JSON")
	ann.WantError("VALIDATION_ERROR")
	ann.Send(object{"type": "send_message", "room_id": room, "content": "still here"})
	equal(t, ann.Next("message").Get("seq"), 1)
}

func TestInboxAcksPipelinedSendsBeforeTheirEchoes(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	room, unlimited := tenant.Room("channel", "ann"), tenant.As("ann").Inbox()
	const n = 150
	for i := range n {
		unlimited.Send(object{"type": "send_message", "room_id": room, "content": fmt.Sprint(i + 1), "request_id": i + 1})
	}
	for acked, echoed := int64(0), int64(0); echoed < n; {
		frame, err := unlimited.TryNext()
		switch kind := frame.Get("type").Str; {
		case kind == "message.ack" && frame.Get("seq").Int() == acked+1 && frame.Get("request_id").Int() == acked+1:
			acked++
		case kind == "message" && echoed < acked && frame.Get("content").Int() == echoed+1:
			echoed++
		default:
			t.Fatalf("after %d acks and %d messages: %s (%v)", acked, echoed, frame.Raw, err)
		}
	}
}

func TestInboxTypingGoesToTheOtherMembersThrottled(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room := tenant.Room("channel", "ann", "ben", "cat")
	ann, ben, cat := tenant.As("ann").On(b).Inbox(), tenant.As("ben").Inbox(), tenant.As("cat").On(b).Inbox()

	const keystrokes = 200
	for range keystrokes {
		ann.Send(object{"type": "typing.start", "data": object{"room_id": room}})
	}
	ann.Send(object{"type": "typing.stop", "room_id": room})
	for _, in := range []harness.Inbox{ben, cat} {
		equal(t, in.Next("typing").Get("[room_id,user_id,action]"), fmt.Sprintf(`[%q,"ann","start"]`, room))
		for starts := 1; in.Next("typing").Get("action").Str != "stop"; starts++ {
			if starts == keystrokes/2 {
				t.Fatal("typing is not throttled")
			}
		}
	}
	ben.Send(object{"type": "typing.start", "room_id": room})
	equal(t, ann.Next("typing").Get("user_id"), "ben") // and so never her own
}

func TestInboxAddedOnOneNodeWhileConnectingToAnother(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann := tenant.As("ann")
	const rooms = 8
	var ids []string
	for range rooms {
		ids = append(ids, tenant.Room("channel", "ann"))
	}
	for round := range 5 {
		user := fmt.Sprint("user-", round)
		added := make(chan error, 1)
		// One after another, so that they fall before, within and after the connect.
		go func() {
			var err error
			for i := 0; i < rooms && err == nil; i++ {
				_, err = ann.Try("POST", "/rooms/"+ids[i]+"/members", object{"user_id": user})
			}
			added <- err
		}()
		in := tenant.As(user).On(b).Dial("/ws")
		equal(t, <-added, nil)
		for _, room := range ids {
			ann.Send(room, user)
			equal(t, in.Await("message").Get("[room_id,content]"), fmt.Sprintf("[%q,%q]", room, user))
		}
		in.Drop()
	}
}

func TestInboxRemovedOnOneNodeWithTheSocketOnAnother(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ann := tenant.Room("group", "ann", "ben"), tenant.As("ann")
	ben := tenant.As("ben").On(b).Inbox()

	ann.Send(room, "before")
	ann.Do("DELETE", "/rooms/"+room+"/members/ben", nil).Want(204)
	ann.Send(room, "after")
	equal(t, ben.Next("message").Get("content"), "before")
	equal(t, ben.Next("room.removed").Get("[room_id,deleted]"), fmt.Sprintf("[%q,false]", room))
	for _, kind := range []string{"send_message", "typing.start", "ack", "read"} {
		ben.Send(object{"type": kind, "room_id": room, "content": "let me in", "seq": 1})
		ben.WantError("FORBIDDEN")
	}
	tenant.As("ben").On(b).Do("GET", "/rooms/"+room+"/messages", nil).WantError(403, "FORBIDDEN")
	tenant.As("ben").On(b).Do("GET", "/rooms/"+room+"/events", nil).WantError(403, "FORBIDDEN")
	resume := tenant.As("ben").On(b).Game()
	resume.Request("chat.join", "j", object{"room_id": room, "last_sequence_id": 0})
	resume.WantError("FORBIDDEN")

	ann.Do("POST", "/rooms/"+room+"/members", object{"user_id": "ben"})
	ben.Next("room.added") // the room's events are in order, so none came between
	equal(t, ben.Next("message").Get("content"), "ann added ben")
}
