//go:build long

package e2e_test

import (
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/test/internal/harness"
)

const (
	// softCap is the node's GOMEMLIMIT, and runtimeCap the most that its Go runtime may map all the same.
	softCap, runtimeCap = 128 << 20, 256 << 20
	// hardCap also covers the binary's data, and 8 MiB of stack for each thread if it was built with cgo.
	hardCap = 640 << 20
	// crowd is how many clients go far over a limit at once.
	crowd = 20
)

// The parts run in turn on one node with the default limits, so that an excess of memory names its cause.
func TestLimitsHoldUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, "DEFAULT_RATE_LIMIT=")
	nearlyFull := seedNearlyFullRoom(t, c)
	// Another node projects that room, or the peak of doing so would hide every smaller one.
	earlier, postgres := c.Start(t), c.Postgres(t)
	eventually(t, "the seeded room is projected", func() bool {
		return harness.Count(t, postgres, "SELECT count(*) FROM roomlog.members") == 99_999
	})
	equal(t, earlier.Stop(), 0)
	node := c.StartCapped(t, softCap, hardCap)
	bystander := roomyTenant(t, node).As("ann")
	room := harness.NewThreadRoom(bystander)
	listener := harness.OverInbox.Connect(bystander, room)
	stalled := stallMidRequest(t, bystander)

	for _, part := range []struct {
		name string
		test func(*testing.T, *harness.Node)
	}{
		{"fields", limitsOfFields},
		{"depth", limitsOfDepth},
		{"socket messages", limitsOfSocketMessages},
		{"heads", limitsOfHeads},
		{"bodies", limitsOfBodies},
		{"rates", limitsOfRates},
		{"thread rates", limitsOfThreadRates},
		{"pages", limitsOfPages},
		{"send queue", limitsOfTheSendQueue},
		{"reconnects", limitsOfAStormOfConnects},
		{"time for a head", stalled.wantTimedOut},
		{"members of a room", func(t *testing.T, n *harness.Node) { limitsOfMembersInARoom(t, n, nearlyFull) }},
		{"members of a request", limitsOfMembersInARequest},
	} {
		t.Run(part.name, func(t *testing.T) { part.test(t, node) })
		bystander.Send(room.ID, part.name)
		equal(t, listener.Hear(), part.name)
		wantBelowTheCap(t, node, part.name)
	}
}

func wantBelowTheCap(t *testing.T, n *harness.Node, after string) {
	t.Helper()
	peak := n.PeakMemory(t)
	t.Logf("after %s, the peak is %d MiB", after, peak>>20)
	if peak > runtimeCap {
		t.Fatalf("that is above %d MiB", runtimeCap>>20)
	}
}

// atOnce runs n clients side by side.
func atOnce(t *testing.T, n int, client func(i int) error) {
	t.Helper()
	var clients errgroup.Group
	for i := range n {
		clients.Go(func() error { return client(i) })
	}
	must(t, clients.Wait())
}
