package e2e_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/roomlog/roomlog/internal/e2e/harness"
)

func limitsOfRates(t *testing.T, n *harness.Node) {
	ann := limitsTenant(t, n).As("ann")
	for _, c := range []struct {
		*chatProtocol
		burst         int
		code, limited string
		closes        int
	}{
		{overGame, 40, "payload.error.code", "RATE_LIMITED", 0},
		{overInbox, 1000, "code", "RATE_LIMIT_EXCEEDED", 0},
		{overMobile, 300, "exception.error_code", "10007", 1008},
	} {
		t.Run(c.name, func(t *testing.T) {
			// A frame that is refused counts too, and its refusal shows that it was read.
			frame := harness.TextFrame(`{"type":"unknown"}`)
			raw, err := ann.RawSocket(c.path, strings.Repeat(frame, c.burst))
			must(t, err)
			defer raw.Close()
			raw.Flood(frame)
			for i, code, end := 1, "", time.Now().Add(harness.Patience); code != c.limited; i++ {
				if time.Now().After(end) {
					t.Fatalf("none of %d frames was limited", i)
				}
				refusal, _, err := raw.Await(c.refusal)
				must(t, err)
				if code = refusal.Get(c.code).String(); code == c.limited && i <= c.burst {
					t.Fatalf("frame %d got %s", i, refusal.Raw)
				}
			}
			if c.closes != 0 {
				_, code, _ := raw.Await("no frame")
				equal(t, code, c.closes)
			}
		})
	}

	request := n.NewTenant(t).As("ann").Head("POST", "/tokens") + "Content-Length: 0\r\n\r\n"
	raw, err := n.Raw("")
	must(t, err)
	defer raw.Close()
	raw.Flood(request)
	for i, end := 1, time.Now().Add(harness.Patience); time.Now().Before(end); i++ {
		status, body, err := raw.Answer()
		if status == 429 && i > 100 && strings.Contains(body, "RATE_LIMIT_EXCEEDED") {
			return
		}
		equal(t, []any{i, status, err}, []any{i, 200, nil})
	}
	t.Fatal("no request was limited")
}

func limitsOfThreadRates(t *testing.T, n *harness.Node) {
	tenant, db := limitsTenant(t, n), n.Cluster.Postgres(t)
	room := chatRoom{thread: uuid.NewString()}
	sendTen := func() chatClient {
		c := overThreads.connect(tenant.As("ann"), room)
		for range 10 {
			c.say("hello")
		}
		return c
	}
	wantClosed := func(c chatClient) {
		t.Helper()
		for range 1000 {
			if c.TrySend(c.frame("too many")) != nil {
				break
			}
		}
		equal(t, c.AwaitClose(), 1008)
	}
	const aMinutePasses = "UPDATE roomlog_volatile.rate_counters SET uses = ARRAY(SELECT used - interval '61 s' FROM unnest(uses) used)"
	wantClosed(sendTen())
	for range 9 {
		opsExec(t, db, aMinutePasses)
		sendTen().Drop()
	}
	opsExec(t, db, aMinutePasses)
	wantClosed(overThreads.connect(tenant.As("ann"), room))
	equal(t, tenant.As("ann").Get("/rooms").Get("rooms.0.last_seq"), 100)
}

func limitsOfPages(t *testing.T, n *harness.Node) {
	tenant := limitsTenant(t, n)
	room, ann := chatRoom{id: tenant.Room("channel", append([]string{"ann"}, numbers(1, 100)...)...)}, tenant.As("ann")
	const sent = 1000
	c := overInbox.connect(ann, room)
	for _, text := range numbers(1, sent) {
		c.Send(c.frame(text))
	}
	for range sent {
		equal(t, c.outcome().reason, "")
	}

	const far = 1 << 40
	for path, page := range map[string]struct {
		items string
		most  int
	}{
		"/rooms/" + room.id + "/messages": {"#", 100},
		"/rooms/" + room.id + "/events":   {"events.#", 1000},
		"/rooms/" + room.id + "/cursors":  {"cursors.#", 100},
		"/users/user-profiles":            {"results.#", 100},
	} {
		for _, limit := range []int{page.most, far} {
			equal(t, []any{path, ann.Get(fmt.Sprint(path, "?limit=", limit)).Get(page.items)}, []any{path, page.most})
		}
		equal(t, ann.Do("GET", path+"?limit=-1", nil).WantError(400, "VALIDATION_ERROR").Get("error.field"), "limit")
	}
	g, m := ann.Join(room.id), dialMobile(ann)
	for _, limit := range []int{200, far} {
		g.Request("chat.history.before", "h", object{"before_sequence_id": far, "limit": limit})
		equal(t, g.Await("chat.ack").Get("payload.result.count"), 200)
		equal(t, m.history(room.id, 1<<62, limit/2).Get("#"), 100)
	}
	for kind, most := range map[string]int{"GET_UNREAD_MESSAGES_COUNT": 10, "GET_LAST_CHAT_ROOM_MESSAGE": 1000} {
		list := func(n int, id string) object {
			return object{"type": kind, "chat_room_identifiers": strings.Fields(strings.Repeat(id+" ", n))}
		}
		equal(t, m.ask(kind, list(most, room.id)).Get("payload.#"), most)
		m.Send(list(30_000, "a"))
		equal(t, m.Next("ERROR").Get("exception.[error_code,message]"), fmt.Sprintf(`[10003,"chat_room_identifiers may have at most %d entries"]`, most))
	}
}
