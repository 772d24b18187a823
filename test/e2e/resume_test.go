package e2e_test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestResumeDuringTrafficGivesEachMessageOnceInOrder(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	room := tenant.Room("channel", "ann", "ben")
	const total = 600
	var sender sync.WaitGroup
	defer sender.Wait()
	sender.Go(func() {
		for i := range total {
			if resp, err := tenant.As("ann").Try("POST", "/rooms/"+room+"/messages", object{"content": fmt.Sprint(i + 1)}); err != nil || resp.Status != 201 {
				t.Errorf("send %d: %v %s", i+1, err, resp.Body)
				return
			}
		}
	})
	for last, visit := 0, 0; last < total; visit++ {
		g := tenant.As("ben").On([]*harness.Node{a, b}[visit%2]).Join(room, last)
		for stay := min(last+1+visit*7%40, total); last < stay; {
			last++
			equal(t, g.Message().Get("[sequence_id,body]"), fmt.Sprintf(`[%d,"%d"]`, last, last))
		}
		g.Drop()
	}
}

func TestKillLosesNoAcknowledgedMessageAndKeepsOldKeys(t *testing.T) {
	t.Parallel()
	node := harness.NewCluster(t, "ROOMLOG_RATE_LIMITS=off").Start(t)
	tenant := node.NewTenant(t)
	_, room := tenant.Campaign("quest", "ann", "ben")
	// More than a room loads keys for, so that the restarted node has to ask Postgres.
	const old, burst = 2100, 200
	tenant.As("ann").Fill(room, "old", old, "earlier")

	g := tenant.As("ann").Join(room)
	for i := range burst {
		g.Say(fmt.Sprint("burst-", i), "in flight")
	}
	acked := map[string]string{}
	for len(acked) < burst/4 {
		ack := g.Await("chat.ack")
		acked[ack.Get("request_id").Str] = ack.Get("payload.result").Raw
	}
	node.Kill()
	node.Restart(t)

	g = tenant.As("ann").Join(room)
	g.Say("old-0", "a retry from long ago")
	equal(t, g.Next("chat.ack").Get("payload.result.sequence_id"), 1)
	for i := range burst {
		g.Say(fmt.Sprint("burst-", i), "retried")
	}
	for i := range burst {
		ack := g.Await("chat.ack")
		equal(t, ack.Get("payload.result.sequence_id"), old+i+1)
		if first, ok := acked[ack.Get("request_id").Str]; ok {
			equal(t, ack.Get("payload.result"), first)
		}
	}

	reader := tenant.As("ben").Join(room, 0)
	for seq := 1; seq <= old+burst; seq++ {
		m := reader.Message()
		equal(t, m.Get("sequence_id"), seq)
		if _, ok := acked[m.Get("client_message_id").Str]; ok {
			equal(t, m.Get("body"), "in flight")
		}
	}
	equal(t, tenant.As("ben").Unread(room), old+burst)
	equal(t, node.Stop(), 0)
	equal(t, reader.AwaitClose(), 1001)
}
