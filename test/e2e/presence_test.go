package e2e_test

import (
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// wantPresence checks the very next frame of each socket.
func wantPresence(t *testing.T, user, status string, watchers ...harness.Inbox) {
	t.Helper()
	for _, in := range watchers {
		update := in.Socket.Next("presence.update")
		equal(t, []any{update.Get("user_id"), update.Get("status")}, []any{user, status})
		if age := time.Since(time.Unix(update.Get("timestamp").Int(), 0)); age.Abs() > time.Hour {
			t.Fatalf("the timestamp is not in Unix seconds: %s", update.Raw)
		}
	}
}

func TestPresenceGoesOnceToThoseWhoShareADMOrGroup(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant, strangers := a.NewTenant(t), a.NewTenant(t)
	tenant.Room("dm", "ann", "ben")
	tenant.Room("group", "ann", "ben")
	tenant.Room("channel", "ann", "cat")
	strangers.Room("dm", "ann", "ben")
	// Zed comes and goes to show that nothing else was sent before.
	for _, user := range []string{"ann", "ben", "cat"} {
		tenant.Room("dm", user, "zed")
	}
	benA, benB, cat := tenant.As("ben").Inbox(), tenant.As("ben").On(b).Inbox(), tenant.As("cat").On(b).Inbox()
	stranger := strangers.As("ben").Inbox()

	first := tenant.Bearer("ann").Game()
	wantPresence(t, "ann", "online", benA, benB)
	second, third := tenant.As("ann").On(b).Inbox(), tenant.Bearer("ann").On(b).Game()
	first.Drop()
	third.Drop()
	zed := tenant.Bearer("zed").Game()
	wantPresence(t, "zed", "online", benA, benB, cat)
	zed.Drop()
	wantPresence(t, "zed", "offline", benA, benB, cat)

	second.Drop()
	wantPresence(t, "ann", "offline", benA, benB)
	tenant.Bearer("zed").Game()
	wantPresence(t, "zed", "online", benA, benB, cat)
	strangers.Room("group", "ben")
	stranger.Socket.Next("room.added")
}

func TestPresenceFollowsNodesThatStartDieAndStop(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t)
	doomed := cluster.Start(t)
	tenant := doomed.NewTenant(t)
	tenant.Room("dm", "ann", "ben")
	tenant.Room("dm", "cat", "ben")
	tenant.Bearer("ann").Game()
	tenant.Bearer("cat").Game()

	late := cluster.Start(t)
	eventually(t, "the late node knows who is online", func() bool {
		return strings.Contains(string(late.Anonymous(t).Get("/metrics/prometheus").Body), "\nroomlog_presence_settled 1")
	})
	ben := tenant.As("ben").On(late).Inbox()
	tenant.Bearer("cat").On(late).Game()

	doomed.Kill()
	wantPresence(t, "ann", "offline", ben)
	equal(t, late.Stop(), 0)
	// Cat was on one node or the other throughout, so nothing was said of her.
	if after := ben.Socket.Next("server.shutdown").Get("reconnect_after_ms").Int(); after < 250 || after > 5000 {
		t.Errorf("reconnect_after_ms is %d", after)
	}
	equal(t, ben.AwaitClose(), 1001)
}
