package e2e_test

import (
	"fmt"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestInboxOrGameIsChosenByTheCredential(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant, nobody := a.NewTenant(t), a.Anonymous(t)
	token := tenant.Token("ann")
	for name, c := range map[string]struct {
		caller      harness.Caller
		query, want string
	}{
		"key headers":        {tenant.As("ann"), "", "error"},
		"ticket":             {nobody, "?token=" + tenant.Bearer("ann").Ticket(), "error"},
		"bearer":             {tenant.Bearer("ann"), "", "chat.error"},
		"token in the query": {nobody, "?token=" + token, "chat.error"},
		"cookie":             {nobody.With("Cookie", "fs_token="+token), "", "chat.error"},
		"none":               {nobody, "", "chat.error"},
		"bad token":          {nobody, "?token=nonsense", "chat.error"},
		"bad ticket":         {nobody, "?token=wst_nonsense", "401"},
		"bad key":            {tenant.As("ann").With("X-API-Key", tenant.Key+"0"), "", "401"},
		"key alone":          {tenant.Backend, "", "401"},
		"user alone":         {nobody.With("X-User-Id", "ann"), "", "401"},
	} {
		t.Run(name, func(t *testing.T) {
			s, status, err := c.caller.In(t).TryDial("/ws" + c.query)
			if err != nil {
				equal(t, status, c.want)
				return
			}
			_ = s.TrySend(object{"type": "unknown"}) // a game socket without credentials has closed
			s.Next(c.want)
		})
	}
}

func TestInboxSwitchesToGameOnAChatFrame(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, other := tenant.Room("channel", "ann", "ben"), tenant.Room("channel", "ann", "ben")
	tenant.As("ben").Send(room, "earlier")
	g := harness.Game{Socket: tenant.As("ann").On(b).Dial("/ws")}
	g.Request("chat.join", "j", object{"room_id": room, "last_sequence_id": 0})
	g.Next("chat.joined")
	equal(t, g.Message().Get("body"), "earlier")

	witness := tenant.As("ben").On(b).Inbox()
	tenant.As("ben").Send(other, "not for a game socket")
	witness.Next("message")
	g.Say("c1", "hello")
	g.Next("chat.ack")
	equal(t, g.Message().Get("body"), "hello")
	g.Send(object{"type": "send_message", "room_id": room, "content": "no way back"})
	g.WantError("INVALID_ARGUMENT")
}

func TestInboxTicketOpensOneSocketOnAnyNode(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	path := "/ws?token=" + a.NewTenant(t).As("ann").Ticket()
	nodes := []*harness.Node{a, b, a, b, a, b}
	statuses := make(chan int, len(nodes))
	for _, n := range nodes {
		go func() {
			_, status, _ := n.Anonymous(t).TryDial(path)
			statuses <- status
		}()
	}
	counts := map[int]int{}
	for range nodes {
		counts[<-statuses]++
	}
	equal(t, counts, map[int]int{101: 1, 401: 5})
}

func TestInboxClosesAtExpiryUnlessRefreshed(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, lasting := tenant.Room("channel", "ann", "ben"), tenant.Token("ann")
	var kept, lapsing harness.Inbox
	var expiry gjson.Result
	var answers [3]gjson.Result
	withBriefToken(tenant.As("ann"), func(brief harness.Response) {
		kept, lapsing, expiry = tenant.As("ann").On(b).Inbox(), tenant.As("ann").On(b).Inbox(), brief.Get("expires_at")
		for i, in := range []harness.Inbox{kept, lapsing} {
			in.Send(object{"type": "auth.refresh", "token": brief.Get("token").Str, "request_id": "brief"})
			answers[i], _ = in.TryNext()
		}
		_ = kept.TrySend(object{"type": "auth.refresh", "data": object{"token": lasting}})
		_ = kept.TrySend(object{"type": "unknown"}) // its refusal follows the refresh
		answers[2], _ = kept.TryNext()
	})
	for _, answer := range answers[:2] {
		equal(t, answer.Get("[type,expires_at]").Value(), []any{"auth.refreshed", expiry})
	}
	equal(t, answers[2].Get("code"), "VALIDATION_ERROR")

	tenant.As("ben").Send(room, "1")
	lapsing.Await("error")
	tenant.As("ben").Send(room, "2")
	equal(t, lapsing.AwaitClose(), 1008)
	tenant.As("ben").Send(room, "3")
	for seq := 1; seq <= 3; seq++ {
		equal(t, kept.Next("message").Get("[seq,content]"), fmt.Sprintf(`[%d,"%[1]d"]`, seq))
	}
}

func TestInboxClosesWhenTheKeyIsRotated(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant, bystander := a.NewTenant(t), a.NewTenant(t)
	sockets := []harness.Inbox{{Socket: tenant.As("ann").On(b).Dial("/ws")}, tenant.As("ann").Inbox(), tenant.Bearer("ben").On(b).Inbox()}
	unused, untouched := tenant.As("ann").Ticket(), bystander.As("ann").On(b).Inbox()

	a.Operator(t).Do("POST", "/admin/tenants/"+tenant.ID+"/rotate-key", nil).Want(200)
	for _, in := range sockets {
		in.WantError("AUTHENTICATION_ERROR")
		equal(t, in.AwaitClose(), 1008)
	}
	_, status, _ := b.Anonymous(t).TryDial("/ws?token=" + unused)
	equal(t, status, 401)
	bystander.Room("group", "ann")
	untouched.Next("room.added")
}
