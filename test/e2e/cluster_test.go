//go:build long

package e2e_test

import (
	"syscall"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestNodesOfOneRoleJoinLeaveAndDieWithoutAClientSeeingAnError(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, "ROOMLOG_RATE_LIMITS=off")
	first, edge := cluster.Launch(t, "ROOMLOG_ROLES=ingress"), cluster.Launch(t, "ROOMLOG_ROLES=egress")
	cluster.Start(t, "ROOMLOG_ROLES=projections")
	tenant := edge.AwaitHealthy(t).NewTenant(t)
	rooms := harness.RoomPerPartition(tenant)
	reader := tenant.As("ann").Join(rooms[0])
	load := harness.StartTraffic(t, tenant.As("ann"), rooms)

	second := cluster.Start(t, "ROOMLOG_ROLES=ingress")
	harness.AwaitOwners(t, cluster, 2)
	load.Advances("after a node has joined")
	equal(t, first.Stop(), 0)
	load.Advances("after a node has left")
	first.Restart(t)
	harness.AwaitOwners(t, cluster, 2)
	second.Kill()
	load.Advances("after a node has died")
	load.Finish()

	for seq := range load.Acked[rooms[0]].Load() {
		equal(t, reader.Message().Get("sequence_id"), seq+1)
	}
	equal(t, tenant.As("ann").Get("/rooms/"+rooms[0]).Get("last_seq"), load.Acked[rooms[0]].Load())
}

func TestAFrozenOwnerThatWakesAcknowledgesNothingFalse(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, "ROOMLOG_RATE_LIMITS=off")
	sleeper := cluster.Start(t)
	tenant := sleeper.NewTenant(t)
	rooms := harness.RoomPerPartition(tenant)
	var stale []harness.Game
	for _, room := range rooms {
		stale = append(stale, tenant.As("ann").Join(room))
	}
	heir := cluster.Start(t)
	harness.AwaitOwners(t, cluster, 2)

	sleeper.Signal(syscall.SIGSTOP)
	harness.AwaitOwners(t, cluster, 1)
	for i, room := range rooms {
		equal(t, tenant.As("ann").On(heir).Send(room, "while it slept").Get("seq"), 1)
		// These wait in the sleeper's sockets, and are the first that it sees.
		stale[i].Request("chat.join", "j", object{"room_id": room})
		stale[i].Say("late", "on waking")
	}
	sleeper.Signal(syscall.SIGCONT)

	for i, room := range rooms {
		equal(t, stale[i].Await("chat.joined").Get("payload.latest_sequence_id"), 1)
		equal(t, stale[i].Await("chat.ack").Get("payload.result.sequence_id"), 2)
		equal(t, tenant.As("ann").On(heir).Get("/rooms/"+room+"/messages").Get("#.content"), `["while it slept","on waking"]`)
	}
}
