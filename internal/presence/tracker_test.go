package presence

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/schemas/pb"
)

func TestAUserIsOnlineUntilTheirLastSocketCloses(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, _ := n.start()
		b, _ := n.start()
		worker, _ := n.start()
		holders := []*Tracker{a, a, b}
		for _, node := range holders {
			node.Join("t", "ann")
		}
		for _, node := range holders {
			wantOnline(t, worker, "ann", true) // with no time passed
			if worker.Online("other", "ann") {
				t.Fatal("another tenant's ann is online")
			}
			node.Leave("t", "ann")
		}
		wantOnline(t, worker, "ann", false)
	})
}

func TestALateNodeSettlesOnlyOnceItKnowsEverybody(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, _ := n.start()
		for i := range 2000 {
			a.Join("t", fmt.Sprint(i))
		}
		n.losing(func(p *pb.Presence) bool { return p.GetListing() != nil && p.GetListing().Shard == 7 })
		late, _ := n.start()
		if pass(5 * time.Second); late.Settled() {
			t.Fatal("settled with a shard missing")
		}
		n.losing(nil)
		if pass(3 * time.Second); !late.Settled() {
			t.Fatal("not settled")
		}
		for i := range 2000 {
			wantOnline(t, late, fmt.Sprint(i), true)
		}
	})
}

func TestALoneNodeSettlesAfterOthersHadTimeToSpeak(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, _ := n.start()
		if pass(heartbeatEvery); a.Settled() {
			t.Fatal("settled too soon")
		}
		if pass(heartbeatEvery); !a.Settled() {
			t.Fatal("not settled")
		}
	})
}

func TestTrafficFollowsChangesAndLossesNotUsers(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, _ := n.start()
		b, _ := n.start()
		for i := range 5000 {
			a.Join("t", fmt.Sprint("user-", i))
		}
		n.losing(from(a))
		a.Leave("t", "user-1")
		a.Join("t", "ann")
		n.losing(nil)
		wantOnline(t, b, "ann", false)
		n.traffic()
		pass(3 * time.Second)
		wantOnline(t, b, "ann", true)
		wantOnline(t, b, "user-1", false)
		if bytes, _ := n.traffic(); bytes > 10_000 {
			t.Fatalf("three heartbeats and a repair took %d bytes", bytes)
		}
	})
}

func TestALargeShardIsListedInParts(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		var ids []string
		for i := 0; len(ids) < 40; i++ {
			if id := fmt.Sprint(i, strings.Repeat("x", 10_000)); userOf("t", id).shard() == 0 {
				ids = append(ids, id)
			}
		}
		a, _ := n.start()
		b, _ := n.start()
		for _, id := range ids {
			a.Join("t", id)
		}
		n.losing(from(a))
		a.Leave("t", ids[0])
		n.losing(nil)
		pass(heartbeatEvery)
		for i, id := range ids {
			wantOnline(t, b, id, i > 0)
		}
		if _, largest := n.traffic(); largest > 2*signalBytes {
			t.Fatalf("a signal had %d bytes", largest)
		}
	})
}

func TestASilentNodesUsersGoOfflineAndComeBackWithIt(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, stop := n.start()
		b, _ := n.start()
		a.Join("t", "ann")
		n.losing(from(a))
		pass(6 * time.Second)
		wantOnline(t, b, "ann", true)
		pass(3 * time.Second)
		wantOnline(t, b, "ann", false)
		n.losing(nil)
		pass(heartbeatEvery)
		wantOnline(t, b, "ann", true)
		stop()
		wantOnline(t, b, "ann", false)
	})
}

func TestAnOutageOfTheTopicKillsNobody(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, _ := n.start()
		b, _ := n.start()
		a.Join("t", "ann")
		pass(3 * time.Second)
		n.losing(func(*pb.Presence) bool { return true })
		if pass(time.Minute); b.Settled() {
			t.Fatal("settled while it hears nothing")
		}
		wantOnline(t, b, "ann", true)
		n.losing(nil)
		if pass(heartbeatEvery); !b.Settled() {
			t.Fatal("not settled after the outage")
		}
		wantOnline(t, b, "ann", true)
	})
}
