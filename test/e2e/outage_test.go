//go:build long

package e2e_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestSendsGoOnWhileClickHouseRefusesInserts(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, "ROOMLOG_RATE_LIMITS=off")
	tenant := cluster.Start(t).NewTenant(t)
	room := tenant.Room("channel", "ann", "ben")
	reader, db := tenant.As("ben").Join(room), cluster.ClickHouse(t)
	// Refusing the checkpoint, and not the rows before it, makes each attempt insert them again.
	_, err := db.Exec("ALTER TABLE checkpoints ADD CONSTRAINT refuse CHECK next_offset < 0")
	must(t, err)

	sent := 0
	for end := time.Now().Add(30 * time.Second); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
		sent++
		tenant.As("ann").Send(room, fmt.Sprint(sent))
		equal(t, reader.Message().Get("body"), sent)
	}
	equal(t, len(tenant.As("ben").History(room)), sent)

	_, err = db.Exec("ALTER TABLE checkpoints DROP CONSTRAINT refuse")
	must(t, err)
	eventually(t, "every row is in ClickHouse", func() bool { return harness.Count(t, db, "SELECT count() FROM messages") >= int64(sent) })
	equal(t, harness.Count(t, db, "SELECT count() FROM messages"), sent)
}

func TestStoresGoAwayAndComeBack(t *testing.T) {
	t.Parallel()
	cluster := harness.NewPrivateCluster(t, "ROOMLOG_RATE_LIMITS=off")
	node := cluster.Start(t)
	tenant := node.NewTenant(t)
	ann, long, short := tenant.As("ann"), tenant.Room("channel", "ann", "ben"), tenant.Room("channel", "ann", "ben")
	const longHistory = 2100 // more than a room loads keys for
	ann.Fill(long, "old", longHistory, "x")
	eventually(t, "the long room is projected", func() bool { return tenant.As("ben").Unread(long) == longHistory })
	equal(t, node.Stop(), 0)
	node.Restart(t)

	t.Log("Postgres is away")
	inLong, inShort, reader := ann.Join(long), ann.Join(short), tenant.As("ben").Join(short)
	must(t, cluster.Stack.Postgres.Kill())
	inShort.Say("proven-new", "still live")
	equal(t, reader.Message().Get("body"), "still live")
	inLong.Say("in-doubt", "wait")
	equal(t, inLong.WantError("INTERNAL").Get("retryable"), true)
	equal(t, ann.Do("GET", "/rooms", nil).WantError(503, "UNAVAILABLE").Header.Get("Retry-After"), 1)
	eventually(t, "health says so", func() bool {
		return node.Anonymous(t).Do("GET", "/health", nil).Get("[status,db_writable]").Raw == `["error",false]`
	})
	must(t, cluster.Stack.Postgres.Restart(t.Context()))
	eventually(t, "the retry is taken", func() bool {
		return ann.Do("POST", "/rooms/"+long+"/messages", object{"content": "wait", "client_message_id": "in-doubt"}).Get("seq").Int() == longHistory+1
	})
	eventually(t, "unread has caught up", func() bool {
		return tenant.As("ben").Do("GET", "/rooms", nil).Get("rooms.#.unread_count").Raw == fmt.Sprintf("[%d,1]", longHistory+1)
	})

	t.Log("ClickHouse is away, and the partitions change hands")
	heir := cluster.Start(t)
	must(t, cluster.Stack.ClickHouse.Kill())
	equal(t, node.Stop(), 0)
	ann = ann.On(heir)
	equal(t, ann.Send(short, "no history store").Get("seq"), 2)
	must(t, cluster.Stack.ClickHouse.Restart(t.Context()))
	eventually(t, "old history is back", func() bool { return ann.Do("GET", "/rooms/"+long+"/messages", nil).Status == 200 })
	equal(t, len(ann.History(long)), longHistory+1)

	t.Log("the broker restarts")
	tenant.Backend = tenant.Backend.On(heir)
	rooms := harness.RoomPerPartition(tenant)
	var sockets []harness.Game
	for _, room := range rooms {
		sockets = append(sockets, ann.Join(room))
	}
	for i := range 100 {
		if i == 50 {
			must(t, cluster.Stack.Kafka[0].Kill())
		}
		for _, g := range sockets {
			g.Say(fmt.Sprint(i), fmt.Sprint(i))
		}
	}
	must(t, cluster.Stack.Kafka[0].Restart(t.Context()))
	// A broker can take longer to return than a send is held, so the client retries, as a real one would.
	for _, room := range rooms {
		for i := range 100 {
			eventually(t, "the send is taken", func() bool {
				return ann.Do("POST", "/rooms/"+room+"/messages", object{"content": fmt.Sprint(i), "client_message_id": fmt.Sprint(i)}).Status < 300
			})
		}
	}
	for _, g := range sockets {
		seen := map[string]bool{}
		for seq := 1; seq <= 100; seq++ {
			m := g.Await("chat.message").Get("payload.message")
			equal(t, m.Get("sequence_id"), seq)
			seen[m.Get("body").Str] = true
		}
		equal(t, len(seen), 100)
	}
}
