package e2e_test

import (
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/test/internal/harness"
)

const opsOddText = "  🎲 e\u0301 שלום \x00 \u2028 <b>'%"

// opsScene is a room with a little of everything that a rebuild must bring back.
type opsScene struct {
	harness.Tenant
	room string
}

func newOpsScene(t *testing.T, n *harness.Node) opsScene {
	s := opsScene{Tenant: n.NewTenant(t)}
	s.room = s.Room("group", "ann", "bob")
	ann, path := s.As("ann"), "/rooms/"+s.room
	ann.Do(http.MethodPost, path+"/messages", object{"content": opsOddText, "client_message_id": "first"}).Want(http.StatusCreated)
	for i := 2; i <= 11; i++ {
		ann.Send(s.room, fmt.Sprint("number ", i))
	}
	last := path + "/messages/" + ann.Send(s.room, "regrettable").Get("message_id").Str
	ann.Do(http.MethodPut, last, object{"content": "regrettable still"}).Want(http.StatusOK)
	ann.Do(http.MethodDelete, last, nil).Want(http.StatusNoContent)
	for _, seq := range []int{10, 5} {
		s.As("bob").Do(http.MethodPost, path+"/read", object{"seq": seq}).Want(http.StatusOK)
	}
	ann.Do(http.MethodPost, "/keys", nil).Want(http.StatusCreated)
	return s
}

// check is for a node that has just started, and so knows only what the databases do.
func (s opsScene) check(t *testing.T, n *harness.Node) {
	t.Helper()
	ann, bob, path := s.As("ann").On(n), s.As("bob").On(n), "/rooms/"+s.room
	messages := ann.History(s.room)
	equal(t, len(messages), 12)
	equal(t, messages[0].Get("content").Str, opsOddText)
	equal(t, messages[11].Get("deleted").Bool(), true)
	equal(t, bob.Unread(s.room), 1)
	for _, read := range []string{path + "/messages", path + "/events", "/rooms"} {
		if body := string(ann.Get(read).Body); strings.Contains(body, "regrettable") {
			t.Fatalf("%s shows deleted text: %s", read, body)
		}
	}
	again := ann.Do(http.MethodPost, path+"/messages", object{"content": "again", "client_message_id": "first"})
	equal(t, again.Want(http.StatusOK).Get("seq").Int(), 1)
}

func (s opsScene) checkTables(t *testing.T, c *harness.Cluster) {
	t.Helper()
	pg, ch := c.Postgres(t), c.ClickHouse(t)
	equal(t, harness.Count(t, pg, `SELECT read_seq FROM roomlog.members WHERE user_id = 'bob' AND room_number = (SELECT number FROM roomlog.rooms WHERE id = $1)`, s.room), 10)
	equal(t, harness.Count(t, pg, `SELECT count(*) FROM roomlog.credentials WHERE tenant_id = $1`, s.ID), 1)
	equal(t, harness.Count(t, ch, `SELECT count() FROM messages WHERE room_id = ?`, s.room), 12)
	equal(t, harness.Count(t, ch, `SELECT count() FROM messages WHERE content LIKE '%regrettable%'`), 0)
	// A rebuild fills its tables without this index and with this setting.
	equal(t, harness.Count(t, pg, `SELECT count(*) FROM pg_indexes WHERE schemaname = 'roomlog' AND indexname = 'message_keys_pkey'`), 1)
	equal(t, harness.Count(t, ch, `SELECT count() FROM system.tables WHERE database = currentDatabase() AND engine_full LIKE '%min_parts_to_merge%'`), 0)
	equal(t, opsLeftovers(t, c), 0)
}

func opsLeftovers(t *testing.T, c *harness.Cluster) int64 {
	return harness.Count(t, c.Postgres(t), `SELECT count(*) FROM pg_namespace WHERE nspname LIKE '%scratch%'`) +
		harness.Count(t, c.ClickHouse(t), `SELECT count() FROM system.tables WHERE database = currentDatabase() AND name LIKE '%scratch%'`)
}

func opsExec(t *testing.T, db *sql.DB, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		if _, err := db.Exec(statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

// opsTraffic sends, edits and reads until it is stopped, and takes any refusal for a failure. It returns how many it sent.
func opsTraffic(t *testing.T, tenant harness.Tenant, room string) (stop func() int) {
	var done atomic.Bool
	var running sync.WaitGroup
	sent, cyd := 0, tenant.As("cyd")
	do := func(method, path string, body any) harness.Response {
		resp, err := cyd.Try(method, path, body)
		if err != nil || resp.Status >= 300 {
			t.Errorf("%s %s: %v %s", method, path, err, resp.Body)
			done.Store(true)
		}
		return resp
	}
	running.Go(func() {
		for !done.Load() && wait.For(t.Context(), 50*time.Millisecond) {
			sent++
			do(http.MethodPost, "/rooms/"+room+"/messages", object{"content": "busy", "client_message_id": fmt.Sprint(sent)})
			do(http.MethodPut, "/rooms/"+room+"/messages/"+domain.MessageID(room, int64(sent+1)/2), object{"content": fmt.Sprint("edit ", sent)})
			if listed := do(http.MethodGet, "/rooms", nil); listed.Get("rooms.0.last_message.seq").Int() != int64(sent) {
				t.Errorf("after message %d, the list has %s", sent, listed.Body)
			}
		}
	})
	stop = func() int {
		done.Store(true)
		running.Wait()
		return sent
	}
	t.Cleanup(func() { stop() })
	return stop
}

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

func TestOpsRebuildIsAloneAndSafeToInterrupt(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t)
	n := c.Start(t)
	scene := newOpsScene(t, n)
	// A reader's open transaction keeps the swap from happening, so the rebuild is caught in mid-run.
	reader, err := c.Postgres(t).BeginTx(t.Context(), nil)
	must(t, err)
	_, err = reader.Exec(`SELECT FROM roomlog.rooms`)
	must(t, err)
	stuck := func() *harness.Process {
		p := c.Spawn(t, "rebuild", "state")
		eventually(t, "the swap has given way", func() bool { return p.Exited() || strings.Contains(p.Stderr(), "Trying again") })
		return p
	}
	first := stuck()
	c.Run(t, 1, "rebuild history", "another rebuild or verify is running")
	first.Kill()
	equal(t, opsLeftovers(t, c), 1)
	equal(t, scene.As("bob").Unread(scene.room), 1)

	second := stuck()
	second.Signal(syscall.SIGINT)
	second.WantExit(t, 1, "interrupted")
	equal(t, opsLeftovers(t, c), 0)

	third := stuck()
	must(t, reader.Rollback())
	third.WantExit(t, 0)
	scene.check(t, n)
	c.Run(t, 1, "rebuild everything", "name history or state")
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
