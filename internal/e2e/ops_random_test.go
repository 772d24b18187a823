package e2e_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/e2e/harness"
	"github.com/roomlog/roomlog/projections"
	"github.com/roomlog/roomlog/projections/history"
	"github.com/roomlog/roomlog/projections/rebuild"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

func opsDeployment(t testing.TB, c *harness.Cluster) rebuild.Deployment {
	return rebuild.Deployment{
		Log: c.Log(t), PostgresURL: c.PostgresURL, History: history.Config{URL: c.ClickHouseURL, Partitions: harness.Partitions},
		Progress: func(int64, int64) {}, Notice: func(string) {},
	}
}

// The tables that serve are written in steps and left behind the log, and verify's in one.
func TestOpsVerifyOnARandomHistoryOfTenYears(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t)
	topic, w, d := newOpsTopic(t, c), domaintest.NewWorld(7), opsDeployment(t, c)
	for range 1000 {
		w.Now += 90 * 3600e9
		if _, outcome := w.Step(); outcome.Record != nil {
			topic.record(outcome.Record)
		}
	}
	topic.flush()
	opsRun(t, c, 0, "migrate")
	postgres, err := state.Open(t.Context(), c.PostgresURL, harness.Partitions)
	opsCheck(t, err)
	defer postgres.Close()
	clickHouse, err := history.Open(t.Context(), d.History)
	opsCheck(t, err)
	defer clickHouse.Close()
	for step := range int64(2) {
		until, err := d.Log.Ends(t.Context())
		opsCheck(t, err)
		for p := range until {
			until[p] = until[p] * (3*step + 6) / 10
		}
		opsCheck(t, projections.Feed(t.Context(), d.Log, until, nil, postgres, clickHouse))
	}
	opsCheck(t, clickHouse.Purge(t.Context()))
	report, err := rebuild.Verify(t.Context(), d)
	opsCheck(t, err)
	equal(t, report.Differences, "[]")
	equal(t, report.Behind[projections.State] > 0, true)

	// Empty every table that there is, the records of migrations included.
	pg, ch := c.Postgres(t), c.ClickHouse(t)
	var truncate, tables string
	opsCheck(t, pg.QueryRow(`SELECT 'TRUNCATE ' || string_agg(schemaname || '.' || tablename, ', ') FROM pg_tables WHERE schemaname LIKE 'roomlog%'`).Scan(&truncate))
	opsCheck(t, ch.QueryRow(`SELECT arrayStringConcat(groupArray(name), ' ') FROM system.tables WHERE database = currentDatabase() AND engine != 'View'`).Scan(&tables))
	opsExec(t, pg, truncate)
	for table := range strings.FieldsSeq(tables) {
		opsExec(t, ch, "TRUNCATE TABLE "+table)
	}
	opsCheck(t, rebuild.Run(t.Context(), d, projections.History, projections.State))

	opsExec(t, ch, `ALTER TABLE event_rows UPDATE actor_id = 'changed' WHERE true SETTINGS mutations_sync = 1`,
		`ALTER TABLE activity_rows UPDATE sender_id = 'changed' WHERE true SETTINGS mutations_sync = 1`,
		`INSERT INTO deleted_rooms VALUES ('tenant_a', 'room_added')`)
	want := []string{"history.event_rows", "history.activity_rows", "history.deleted_rooms"}
	opsCheck(t, pg.QueryRow(`SELECT string_agg(tablename, ' ') FROM pg_tables WHERE schemaname = 'roomlog'
		AND tablename NOT IN ('goose_db_version', 'log_identity', 'receipts', 'checkpoints')`).Scan(&tables))
	for table := range strings.FieldsSeq(tables) {
		const removeOne = `WITH gone AS (DELETE FROM roomlog.%[1]s WHERE ctid = (SELECT min(ctid) FROM roomlog.%[1]s) RETURNING 1) SELECT count(*) FROM gone`
		if harness.Count(t, pg, fmt.Sprintf(removeOne, table)) == 1 {
			want = append(want, "state."+table)
		}
	}
	if len(want) < 15 {
		t.Fatalf("the history has rows in only %v", want)
	}
	opsRun(t, c, 1, "verify", want...)
}

// BenchmarkOpsRebuild rebuilds both projections from 100-byte messages, each with a key, in 1,000 rooms of 10.
func BenchmarkOpsRebuild(b *testing.B) {
	const messages = 1_000_000
	c := harness.NewCluster(b)
	topic, w := newOpsTopic(b, c), domaintest.NewWorld(1)
	users, text := strings.Split("a b c d e f g h i j", " "), strings.Repeat("some plain words to ", 5)
	var rooms []string
	for range 1000 {
		create := &pb.CreateRoom{Kind: pb.RoomKind_ROOM_KIND_GROUP, UserIds: users}
		caller := domain.Caller{Tenant: "tenant_a", User: "a", Authority: pb.Authority_AUTHORITY_VOUCHED}
		rec := w.Do(caller.On("", &pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: create}})).Record
		topic.record(rec)
		rooms = append(rooms, rec.Events[0].StreamId)
	}
	for i := range messages {
		w.Now, w.Records = w.Now+1e6, nil
		post := &pb.PostMessage{Text: text, ClientMessageId: fmt.Sprintf("%016x", uint64(i)*0x9e3779b97f4a7c15)}
		caller := domain.Caller{Tenant: "tenant_a", User: users[i/len(rooms)%len(users)], Authority: pb.Authority_AUTHORITY_VOUCHED}
		if topic.record(w.Do(caller.On(rooms[i%len(rooms)], &pb.Command{Body: &pb.Command_PostMessage{PostMessage: post}})).Record); i%10_000 == 9_999 {
			topic.flush()
		}
	}
	for b.Loop() {
		opsRun(b, c, 0, "rebuild")
	}
	b.ReportMetric(float64(b.N*messages)/b.Elapsed().Seconds(), "events/s")
}
