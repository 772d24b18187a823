//go:build long

package e2e_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// limitsOfRates holds each default's burst on the node, and floods one whose limits any machine can pass.
func limitsOfRates(t *testing.T, n *harness.Node) {
	strict := n.Cluster.StartCapped(t, softCap, hardCap, oneASecond...)
	ann := roomyTenant(t, n).As("ann")
	for _, c := range []struct {
		*harness.Protocol
		burst, strictBurst int
		code, limited      string
		closes             int
	}{
		{harness.OverGame, 40, 1, "payload.error.code", "RATE_LIMITED", 0},
		{harness.OverInbox, 1000, 1, "code", "RATE_LIMIT_EXCEEDED", 0},
		{harness.OverMobile, 300, 300, "exception.error_code", "10007", 1008},
	} {
		t.Run(c.Name, func(t *testing.T) {
			// A frame that is refused counts too, and its refusal shows that it was read.
			frame := harness.TextFrame(`{"type":"unknown"}`)
			limited := func(raw *harness.Raw) bool {
				refusal, _, err := raw.Await(c.Refusal)
				must(t, err)
				return refusal.Get(c.code).String() == c.limited
			}
			flood := func(n *harness.Node, burst int) *harness.Raw {
				raw, err := ann.On(n).RawSocket(c.Path, strings.Repeat(frame, burst))
				must(t, err)
				raw.Flood(frame)
				t.Cleanup(raw.Close)
				for i := range burst {
					if limited(raw) {
						t.Fatalf("frame %d was limited", i+1)
					}
				}
				return raw
			}
			flood(n, c.burst).Close()
			raw := flood(strict, c.strictBurst)
			eventually(t, "a frame is limited", func() bool { return limited(raw) })
			if c.closes != 0 {
				_, code, _ := raw.Await("no frame")
				equal(t, code, c.closes)
			}
		})
	}

	flood := func(n *harness.Node, burst int) *harness.Raw {
		request := n.NewTenant(t).As("ann").Head("POST", "/tokens") + "Content-Length: 0\r\n\r\n"
		raw, err := n.Raw("")
		must(t, err)
		raw.Flood(request)
		t.Cleanup(raw.Close)
		for i := range burst {
			status, _, err := raw.Answer()
			equal(t, []any{i, status, err}, []any{i, 200, nil})
		}
		return raw
	}
	flood(n, 100).Close()
	raw := flood(strict, 1)
	eventually(t, "a request is limited", func() bool {
		status, body, err := raw.Answer()
		if status == 429 && strings.Contains(body, "RATE_LIMIT_EXCEEDED") {
			return true
		}
		equal(t, []any{status, err}, []any{200, nil})
		return false
	})
	wantBelowTheCap(t, strict, "the floods")
}

func limitsOfThreadRates(t *testing.T, n *harness.Node) {
	tenant, db := roomyTenant(t, n), n.Cluster.Postgres(t)
	room := harness.Room{Thread: uuid.NewString()}
	sendTen := func() harness.Client {
		c := harness.OverThreads.Connect(tenant.As("ann"), room)
		for range 10 {
			c.Say("hello")
		}
		return c
	}
	wantClosed := func(c harness.Client) {
		t.Helper()
		for range 1000 {
			if c.TrySend(c.Frame("too many")) != nil {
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
	wantClosed(harness.OverThreads.Connect(tenant.As("ann"), room))
	equal(t, tenant.As("ann").Get("/rooms").Get("rooms.0.last_seq"), 100)
}

func limitsOfPages(t *testing.T, n *harness.Node) {
	tenant := roomyTenant(t, n)
	room, ann := harness.Room{ID: tenant.Room("channel", append([]string{"ann"}, numbers(1, 100)...)...)}, tenant.As("ann")
	const sent = 1000
	c := harness.OverInbox.Connect(ann, room)
	for _, text := range numbers(1, sent) {
		c.Send(c.Frame(text))
	}
	for range sent {
		equal(t, c.Outcome().Reason, "")
	}

	const far = 1 << 40
	for path, page := range map[string]struct {
		items string
		most  int
	}{
		"/rooms/" + room.ID + "/messages": {"#", 100},
		"/rooms/" + room.ID + "/events":   {"events.#", 1000},
		"/rooms/" + room.ID + "/cursors":  {"cursors.#", 100},
		"/users/user-profiles":            {"results.#", 100},
	} {
		for _, limit := range []int{page.most, far} {
			equal(t, []any{path, ann.Get(fmt.Sprint(path, "?limit=", limit)).Get(page.items)}, []any{path, page.most})
		}
		equal(t, ann.Do("GET", path+"?limit=-1", nil).WantError(400, "VALIDATION_ERROR").Get("error.field"), "limit")
	}
	g, m := ann.Join(room.ID), harness.DialMobile(ann)
	for _, limit := range []int{200, far} {
		g.Request("chat.history.before", "h", object{"before_sequence_id": far, "limit": limit})
		equal(t, g.Await("chat.ack").Get("payload.result.count"), 200)
		equal(t, m.History(room.ID, 1<<62, limit/2).Get("#"), 100)
	}
	for kind, most := range map[string]int{"GET_UNREAD_MESSAGES_COUNT": 10, "GET_LAST_CHAT_ROOM_MESSAGE": 1000} {
		list := func(n int, id string) object {
			return object{"type": kind, "chat_room_identifiers": strings.Fields(strings.Repeat(id+" ", n))}
		}
		equal(t, m.Ask(kind, list(most, room.ID)).Get("payload.#"), most)
		m.Send(list(30_000, "a"))
		equal(t, m.Next("ERROR").Get("exception.[error_code,message]"), fmt.Sprintf(`[10003,"chat_room_identifiers may have at most %d entries"]`, most))
	}
}
