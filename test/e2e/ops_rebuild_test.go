package e2e_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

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
