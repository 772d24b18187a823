//go:build long

package e2e_test

import (
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestARetryIsTheSameMessageAnywhereAndMuchLater(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, "ROOMLOG_RATE_LIMITS=off")
	first := cluster.Start(t)
	tenant := first.NewTenant(t)
	room := tenant.Room("channel", "ann")
	send := func(on *harness.Node) harness.Response {
		return tenant.As("ann").On(on).Do("POST", "/rooms/"+room+"/messages", object{"content": "once", "client_message_id": "the-one"})
	}
	original := send(first).Want(201).Raw

	const later = 50_000
	tenant.As("ann").Fill(room, "later", later, "x")
	equal(t, send(first).Want(200).Raw, original)

	second := cluster.Start(t)
	equal(t, send(second).Want(200).Raw, original)

	equal(t, first.Stop(), 0)
	second.Kill()
	second.Restart(t)
	equal(t, send(second).Want(200).Raw, original)
	equal(t, tenant.As("ann").On(second).Get("/rooms/"+room).Get("last_seq"), later+1)
}

func TestResumeCompletesABacklogOfTwentySendQueues(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	room := tenant.Room("channel", "ann", "ben")
	const backlog = 20 << 20 / (16 << 10)
	tenant.As("ann").Fill(room, "m", backlog, strings.Repeat("x", 16<<10))
	g := tenant.As("ben").On(a).Join(room, 0)
	tenant.As("ann").Send(room, "during the catch-up")
	for seq := 1; seq <= backlog+1; seq++ {
		equal(t, g.Message().Get("sequence_id"), seq)
	}
	tenant.As("ann").Send(room, "live")
	equal(t, g.Message().Get("body"), "live")
}
