package e2e_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestGameChatReachesSocketsHistoryAndUnread(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	tenant.Backend.Do("PUT", "/campaigns/quest", object{"participants": []object{
		{"user_id": "ann", "participant_id": "seat-1", "display_name": "Ann the Bold"}, {"user_id": "ben"},
	}}).Want(200)
	room := tenant.Backend.Do("POST", "/campaigns/quest/sessions", object{"session_id": "night-1"}).Want(201).Get("room_id").Str

	ann, ben := tenant.Bearer("ann").Game(), harness.Game{Socket: b.Anonymous(t).Dial("/ws?token=" + tenant.Token("ben"))}
	for _, g := range []harness.Game{ann, ben} {
		g.Request("chat.join", "j", object{"campaign_id": "quest"})
		joined := g.Next("chat.joined")
		equal(t, joined.Get("[request_id,payload.request_id,payload.campaign_id,payload.session_id,payload.latest_sequence_id]"), `["j","j","quest","night-1",0]`)
	}

	ann.Say("c1", "roll for it")
	ack := ann.Next("chat.ack")
	equal(t, ack.Get("[request_id,payload.request_id,payload.result.status,payload.result.sequence_id]"), `["c1","c1","ok",1]`)
	message := ann.Message()
	equal(t, ben.Message(), message)
	equal(t, message.Get("message_id"), ack.Get("payload.result.message_id"))
	equal(t, message.Get("[campaign_id,session_id,sequence_id,kind,actor,body,client_message_id]"),
		`["quest","night-1",1,"text",{"participant_id":"seat-1","display_name":"Ann the Bold"},"roll for it","c1"]`)
	if _, err := time.Parse(time.RFC3339, message.Get("sent_at").Str); err != nil {
		t.Error(err)
	}

	ann.Say("c1", "a retry, whose text does not matter")
	equal(t, ann.Next("chat.ack"), ack)
	ben.Say("c1", "not a retry")
	ben.WantError("DUPLICATE_CLIENT_MESSAGE_ID")
	ann.Say("c2", "second")
	equal(t, ben.Message().Get("sequence_id"), 2) // so the duplicate was not broadcast

	equal(t, tenant.As("ben").On(b).Unread(room), 2)
	equal(t, tenant.As("ann").Unread(room), 0)
	equal(t, harness.Count(t, a.Cluster.Postgres(t), "SELECT unread_count FROM unread WHERE room_id = $1 AND user_id = 'ben'", room), 2)
	history := a.Cluster.ClickHouse(t)
	eventually(t, "history is in ClickHouse", func() bool {
		return harness.Count(t, history, "SELECT count() FROM messages WHERE room_id = ?", room) == 2
	})
}

func TestGameHistoryPages(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	_, room := tenant.Campaign("quest", "ann")
	tenant.As("ann").Fill(room, "m", 260, "hello")
	g := tenant.As("ann").Join(room)
	for _, c := range []struct {
		payload     string
		first, last int
	}{
		{`{"before_sequence_id": 101}`, 51, 100},
		{`{"before_sequence_id": "4", "limit": 10.0}`, 1, 3},
		{`{"before_sequence_id": 1, "limit": null}`, 1, 0},
		{`{"before_sequence_id": 9223372036854775807, "limit": 5000}`, 61, 260},
	} {
		g.Send(`{"type": "chat.history.before", "request_id": "h", "payload": ` + c.payload + `}`)
		for seq := c.first; seq <= c.last; seq++ {
			equal(t, g.Message().Get("sequence_id"), seq)
		}
		equal(t, g.Next("chat.ack").Get("payload.result"), fmt.Sprintf(`{"status":"ok","count":%d}`, c.last-c.first+1))
	}
}

func TestGameFramesTakeEffectInOrderWithoutWaiting(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	tenant.Campaign("quest", "ann")
	g := tenant.As("ann").Game()
	g.Request("chat.join", "j", object{"campaign_id": "quest"})
	const n = 300
	for i := range n {
		g.Say(fmt.Sprint(i+1), "go")
	}
	g.Next("chat.joined")
	for acked, pushed := int64(0), int64(0); pushed < n; {
		frame, err := g.TryNext()
		if err != nil {
			t.Fatal(err)
		}
		if frame.Get("type").Str == "chat.ack" {
			acked++
			equal(t, frame.Get("[request_id,payload.result.sequence_id]"), fmt.Sprintf(`["%d",%d]`, acked, acked))
			continue
		}
		pushed++
		equal(t, frame.Get("payload.message.sequence_id"), pushed)
		if pushed > acked {
			t.Fatalf("message %d came before its ack", pushed)
		}
	}
}

func TestGameRefusesBadInputBeforeAnyAppend(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	_, room := tenant.Campaign("quest", "ann")
	tenant.Campaign("private", "ben")
	tenant.Backend.Do("PUT", "/campaigns/idle", object{"participants": []object{{"user_id": "ann"}}}).Want(200)
	foreign := b.NewTenant(t).Room("group", "ann")
	g := tenant.As("ann").Game()
	before := len(b.Cluster.Records(t, tenant.ID))

	refused := func(kind, payload, code string) {
		t.Helper()
		g.Send(`{"type": "` + kind + `", "request_id": "r", "payload": ` + payload + `}`)
		frame := g.Next("chat.error")
		equal(t, frame.Get("[request_id,payload.request_id,payload.error.code,payload.error.retryable]"), `["r","r","`+code+`",false]`)
	}
	refused("chat.send", `{"client_message_id": "a", "body": "b"}`, "FORBIDDEN")
	refused("chat.history.before", `{"before_sequence_id": 1}`, "FORBIDDEN")
	refused("chat.shout", `{}`, "INVALID_ARGUMENT")
	refused("chat.join", `null`, "INVALID_ARGUMENT")
	refused("chat.join", `[]`, "INVALID_ARGUMENT")
	refused("chat.join", `{}`, "INVALID_ARGUMENT")
	refused("chat.join", `{"campaign_id": "a\u0000b"}`, "INVALID_ARGUMENT")
	refused("chat.join", `{"campaign_id": "quest", "last_sequence_id": "soon"}`, "INVALID_ARGUMENT")
	refused("chat.join", `{"campaign_id": "unknown"}`, "ROOM_NOT_FOUND")
	refused("chat.join", `{"room_id": "`+foreign+`"}`, "ROOM_NOT_FOUND")
	refused("chat.join", `{"campaign_id": "private"}`, "FORBIDDEN")
	refused("chat.join", `{"campaign_id": "idle"}`, "SESSION_INACTIVE")
	refused("chat.join", `{"campaign_id": "quest", "last_sequence_id": -1}`, "CURSOR_OUT_OF_RANGE")
	refused("chat.join", `{"campaign_id": "quest", "last_sequence_id": 0, "session_id": "earlier"}`, "CURSOR_OUT_OF_RANGE")
	g.Request("chat.join", "j", object{"campaign_id": "quest", "last_sequence_id": 1})
	equal(t, g.WantError("CURSOR_OUT_OF_RANGE").Get("details.latest_sequence_id").Raw, 0)

	g.Request("chat.join", "j", object{"campaign_id": "quest"})
	g.Next("chat.joined")
	refused("chat.join", `{"campaign_id": "idle"}`, "FORBIDDEN")
	refused("chat.send", `{"body": "b"}`, "INVALID_ARGUMENT")
	refused("chat.send", `{"client_message_id": "", "body": "b"}`, "INVALID_ARGUMENT")
	refused("chat.send", `{"client_message_id": "`+strings.Repeat("é", 129)+`", "body": "b"}`, "INVALID_ARGUMENT")
	refused("chat.send", `{"client_message_id": "a", "body": " \n\t"}`, "INVALID_ARGUMENT")
	refused("chat.send", `{"client_message_id": "a", "body": 7}`, "INVALID_ARGUMENT")
	refused("chat.send", `{"client_message_id": "a", "body": "`+strings.Repeat("x", 16<<10+1)+`"}`, "PAYLOAD_TOO_LARGE")
	refused("chat.history.before", `{}`, "INVALID_ARGUMENT")
	refused("chat.history.before", `{"before_sequence_id": 0}`, "INVALID_ARGUMENT")
	refused("chat.history.before", `{"before_sequence_id": 1, "limit": -1}`, "INVALID_ARGUMENT")
	for _, garbage := range []string{"", "hello", "[]", `{"type":`, `{"payload": {}}`, strings.Repeat(`{"a":`, 40) + "1" + strings.Repeat("}", 40)} {
		g.Send(garbage)
		g.WantError("INVALID_ARGUMENT")
	}
	equal(t, len(b.Cluster.Records(t, tenant.ID)), before)

	g.Say(strings.Repeat("é", 128), strings.Repeat("x", 16<<10))
	equal(t, g.Next("chat.ack").Get("payload.result.sequence_id"), 1)
	g.Send(strings.Repeat(" ", 128<<10+1))
	equal(t, g.AwaitClose(), 1009)
	equal(t, len(tenant.As("ann").History(room)), 1)
}

func TestGameCredentials(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, nobody, token := tenant.Room("group", "ann"), a.Anonymous(t), tenant.Token("ann")
	cookie := nobody.With("Cookie", "theme=dark; fs_token="+token)
	for _, good := range []harness.Caller{
		tenant.As("ann"), tenant.Bearer("ann"), cookie,
		cookie.With("Origin", "http://"+a.Addr), cookie.With("Origin", harness.AllowedOrigin),
	} {
		good.Join(room)
	}
	for _, bad := range []harness.Caller{
		nobody, tenant.Backend, nobody.With("Authorization", "Bearer "+token[:len(token)-4]),
		tenant.As("ann").With("X-API-Key", tenant.Key+"0"), cookie.With("Origin", "https://elsewhere.example"),
	} {
		g := bad.Game()
		g.WantError("UNAUTHENTICATED")
		equal(t, g.AwaitClose(), 1008)
	}
}

func TestGameSessionsEndAndBeginAgain(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	session, room := tenant.Campaign("quest", "ann", "ben")
	tenant.Backend.Do("POST", "/campaigns/quest/sessions", nil).WantError(409, "CONFLICT")
	tenant.Backend.Do("POST", "/campaigns/unknown/sessions", nil).WantError(404, "NOT_FOUND")
	ann, ben := tenant.As("ann").On(b).Join(room), tenant.As("ben").Join(room)

	tenant.Backend.Do("PUT", "/campaigns/quest", object{"participants": []object{{"user_id": "ann"}, {"user_id": "cy"}}}).Want(200)
	tenant.As("cy").Send(room, "ben is gone")
	equal(t, ann.Message().Get("body"), "ben is gone")
	ben.Say("b1", "am I?")
	ben.WantError("FORBIDDEN") // the very next frame, so the message did not reach him

	tenant.Backend.Do("DELETE", "/campaigns/quest/sessions/"+session, nil).Want(204)
	ann.WantError("SESSION_INACTIVE")
	ann.Say("a1", "anyone?")
	ann.WantError("SESSION_INACTIVE")
	equal(t, len(tenant.As("ann").History(room)), 1)
	tenant.Backend.Do("POST", "/campaigns/quest/sessions", object{"session_id": session}).WantError(409, "CONFLICT")

	tenant.Backend.Do("POST", "/campaigns/quest/sessions", object{"session_id": "next"}).Want(201)
	ann.Request("chat.join", "j", object{"campaign_id": "quest", "last_sequence_id": 0})
	equal(t, ann.Next("chat.joined").Get("payload.[session_id,latest_sequence_id]"), `["next",0]`)
	ann.Say("a1", "here we go")
	equal(t, ann.Next("chat.ack").Get("payload.result.sequence_id"), 1)
}
