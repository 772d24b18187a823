//go:build long

package e2e_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestOpsVerifyFindsWhatRebuildRepairsUnderTraffic(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t)
	n := c.Start(t)
	scene := newOpsScene(t, n)
	var rooms [6]string
	for i := range rooms {
		rooms[i] = scene.Room("group", "ann", "dan")
		scene.As("ann").Send(rooms[i], "untouched")
	}
	busy := scene.Room("group", "cyd", "dan")
	stop := opsTraffic(t, scene.Tenant, busy)
	c.Run(t, 0, "verify", "The history projection matches", "The state projection matches")

	pg, ch := c.Postgres(t), c.ClickHouse(t)
	in := func(room string) string { return ` room_number = (SELECT number FROM rooms WHERE id = '` + room + `')` }
	opsExec(t, pg,
		`CREATE VIEW public.mine AS SELECT room_id FROM roomlog.unread`, `GRANT SELECT (name) ON roomlog.rooms TO PUBLIC`,
		`UPDATE members SET read_seq = 5 WHERE user_id = 'bob' AND`+in(scene.room),
		`DELETE FROM members WHERE user_id = 'dan' AND`+in(rooms[0]),
		`INSERT INTO deleted_messages SELECT number, 1 FROM rooms WHERE id = '`+rooms[1]+`'`,
		`DELETE FROM credentials`, `UPDATE tenants SET name = 'Changed'`)
	opsExec(t, ch,
		`ALTER TABLE message_rows UPDATE text = 'changed' WHERE room_id = '`+rooms[2]+`' SETTINGS mutations_sync = 1`,
		`DELETE FROM message_rows WHERE room_id = '`+rooms[3]+`'`,
		`INSERT INTO message_rows SELECT * REPLACE (2 AS seq, 1000000 AS kafka_offset) FROM message_rows WHERE room_id = '`+rooms[4]+`'`)
	found := c.Run(t, 1, "verify",
		scene.room+" differs in state.members\n", rooms[0]+" differs in state.members\n", rooms[1]+" differs in state.deleted_messages\n",
		"/user/ann differs in state.credentials\n", "/tenant/"+scene.ID+" differs in state.tenants\n",
		rooms[2]+" differs in history.message_rows\n", rooms[3]+" differs in history.message_rows\n", rooms[4]+" differs in history.message_rows\n")
	equal(t, strings.Count(found.Stdout(), "\n"), 8)
	equal(t, opsLeftovers(t, c), 0)

	c.Run(t, 0, "rebuild", "(100%)", "history tables now serve", "state tables now serve")
	scene.As("ann").Send(rooms[5], "after the swap")
	sent := stop()
	c.Run(t, 0, "verify")
	equal(t, harness.Count(t, ch, `SELECT count() FROM messages WHERE room_id = ?`, busy), sent)
	equal(t, harness.Count(t, pg, `SELECT count(*) FROM public.mine WHERE room_id = $1`, rooms[0]), 2)
	equal(t, harness.Count(t, pg, `SELECT has_column_privilege('public', 'roomlog.rooms', 'name', 'SELECT')::int`), 1)
	scene.checkTables(t, c)
	equal(t, n.Stop(), 0)
	n.Restart(t)
	scene.check(t, n)
}

// opsDropDatabases drops both, from sessions in other databases.
func opsDropDatabases(t *testing.T, c *harness.Cluster) {
	elsewhere := func(address, database string) (moved, name string) {
		u, err := url.Parse(address)
		must(t, err)
		name, u.Path = u.Path[1:], "/"+database
		return u.String(), name
	}
	var servers harness.Cluster
	var pgName, chName string
	servers.PostgresURL, pgName = elsewhere(c.PostgresURL, "postgres")
	servers.ClickHouseURL, chName = elsewhere(c.ClickHouseURL, "system")
	opsExec(t, servers.Postgres(t), "DROP DATABASE "+pgName+" WITH (FORCE)")
	opsExec(t, servers.ClickHouse(t), "DROP DATABASE "+chName+" SYNC")
}

// opsCallsOut returns a function that causes a webhook and an agent's reply, and says what calls there have been.
func opsCallsOut(t *testing.T, n *harness.Node) func(text string) string {
	var mu sync.Mutex
	var hooks []string
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // one that is cut short has no content, and fails the test
		mu.Lock()
		defer mu.Unlock()
		hooks = append(hooks, gjson.GetBytes(body, "message.content").Str)
	}))
	t.Cleanup(receiver.Close)
	heard := func() []string {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(hooks)
	}
	hooked, asking := n.NewTenant(t), n.NewTenant(t)
	n.Operator(t).Do(http.MethodPatch, "/admin/tenants/"+hooked.ID, object{"webhook_url": receiver.URL}).Want(http.StatusOK)
	room, agent := hooked.Room("dm", "ann", "bob"), asking.NewAgent(harness.Echo, harness.Echo)
	return func(text string) string {
		hooked.As("ann").Send(room, text)
		thread := asking.ThreadSocket("ann", false)
		defer thread.Drop()
		thread.Send(object{"type": "message", "thread_id": "0b0e6c52-7d0c-4c58-9a5e-3d1f6f0a7e11", "content": text})
		thread.Await("message")
		eventually(t, "the webhook has come", func() bool { return slices.Contains(heard(), text) })
		return fmt.Sprintf("webhooks %v, %d agent calls", heard(), len(agent.Calls()))
	}
}

func TestOpsRebuildRestoresLostDatabasesAndFollowsAMirror(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t)
	n := c.Start(t)
	scene := newOpsScene(t, n)
	callOut := opsCallsOut(t, n)
	callOut("before")
	equal(t, n.Stop(), 0)
	records := len(c.Records(t, scene.ID))

	opsDropDatabases(t, c)
	c.Run(t, 1, "verify", "does not exist")
	c.Run(t, 0, "rebuild")
	equal(t, len(c.Records(t, scene.ID)), records)
	scene.checkTables(t, c)
	n.Restart(t)
	scene.check(t, n)
	equal(t, callOut("after"), "webhooks [before after], 2 agent calls")

	stranger := opsSibling(c, "other")
	stranger.Launch(t).WantExit(t, 1, "was built from another log", "stop all nodes and run `roomlog rebuild`")
	c.Launch(t, "ROOMLOG_KAFKA_PARTITIONS=8").WantExit(t, 1, "has 4 partitions and kafka_partitions is 8")
	stranger.Run(t, 1, "rebuild", "no mirror or restore")
	opsMirror(t, c, "headless", 1).Run(t, 1, "rebuild", "lost its start")
	mirror := opsMirror(t, c, "mirror", 0)
	mirror.Run(t, 1, "rebuild", "stop all nodes first")
	equal(t, n.Stop(), 0)
	mirror.Run(t, 0, "rebuild", "It will now follow this one")
	scene.check(t, mirror.Start(t))
}

func TestOpsHistoryOutlivesKafkasRetention(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t)
	n := c.Start(t)
	scene := newOpsScene(t, n)
	var end int64
	partition := harness.PartitionOf(domain.RoomStream(scene.ID, scene.room))
	eventually(t, "both projections have caught up", func() bool {
		report := opsStatus(t, c)
		end = report.Partitions[partition].EndOffset
		return report.Lag.State+report.Lag.History == 0
	})
	equal(t, n.Stop(), 0)
	c.Topic(t).Expire(partition, end-1)

	c.Run(t, 1, "rebuild", "lost its start", "Nothing was changed")
	scene.checkTables(t, c)
	n.Restart(t)
	scene.check(t, n)
	equal(t, scene.As("bob").Join(scene.room, 1).Message().Get("body").Str, "number 2")
	c.Run(t, 0, "replay --tenant "+scene.ID+" --room "+scene.room, "Kafka has deleted")
}
