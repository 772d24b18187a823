package e2e_test

import (
	"encoding/hex"
	"flag"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/roomlog/roomlog/internal/e2e/frozen"
	"github.com/roomlog/roomlog/internal/e2e/harness"
	"github.com/roomlog/roomlog/internal/eventlog"
)

const compatRoot = "../.."

var compatFreeze = flag.String("freeze", "", "record a new format in this `directory` before TestCompatFormats checks them all; see make freeze")

// compatReplaying is what a node that reads a frozen log has beside that log's settings. It may
// reach no loopback address, which is where the log's webhook and agents were, and it is far from UTC.
var compatReplaying = []string{"ROOMLOG_OUTBOUND_NETWORKS=", "TZ=Pacific/Chatham"}

func TestCompatFormats(t *testing.T) {
	t.Parallel()
	if *compatFreeze != "" {
		compatRecord(t, frozen.Format(*compatFreeze))
	}
	for _, f := range frozen.Formats(t, compatRoot) {
		t.Run(f.Name(), func(t *testing.T) {
			settings := slices.Concat(f.Lines(t, frozen.Settings), compatReplaying)
			t.Run("names", func(t *testing.T) { compatCheckNames(t, f) })
			t.Run("migrations", func(t *testing.T) { compatCheckMigrations(t, f) })
			t.Run("log", func(t *testing.T) { compatCheckLog(t, f, harness.NewCluster(t, settings...)) })
			t.Run("databases", func(t *testing.T) { compatCheckDatabases(t, f, harness.NewCluster(t, settings...)) })
		})
	}
}

// compatCheckLog starts a node on the frozen log and empty databases.
func compatCheckLog(t *testing.T, f frozen.Format, c *harness.Cluster) {
	compatAppend(t, f, c)
	asker := compatAsker{t, c, c.Start(t)}
	asker.awaitProjections()
	asker.check(frozen.Values[frozen.Question](t, f, frozen.Answers))
	asker.check(frozen.Values[frozen.Question](t, f, frozen.Continuation))
}

// compatCheckDatabases upgrades the frozen databases. The node then starts on a topic that has
// expired, so that it cannot make up from the log for anything that a migration has lost.
func compatCheckDatabases(t *testing.T, f frozen.Format, c *harness.Cluster) {
	topic, ends := compatAppend(t, f, c)
	topics, err := kadm.NewClient(topic.client).ListTopics(t.Context(), topic.name)
	opsCheck(t, err)
	id := topics[topic.name].ID
	f.Restore(t, c.Postgres(t), c.ClickHouse(t), hex.EncodeToString(id[:]))
	opsRun(t, c, 0, "migrate")
	compatCheckSchemas(t, c)
	if report := opsRun(t, c, 0, "verify").Stdout(); strings.Contains(report, "yet to store") {
		t.Fatalf("the databases no longer hold all of the log:\n%s", report)
	}

	var ofLog, ofDatabases []frozen.Question
	for _, q := range frozen.Values[frozen.Question](t, f, frozen.Answers) {
		if q.Command != "" {
			ofLog = append(ofLog, q)
		} else {
			ofDatabases = append(ofDatabases, q)
		}
	}
	compatAsker{t: t, cluster: c}.check(ofLog)
	for partition, end := range ends {
		topic.expire(partition, end)
	}
	asker := compatAsker{t, c, c.Start(t)}
	asker.check(ofDatabases)
	asker.check(frozen.Values[frozen.Question](t, f, frozen.Continuation))
}

// compatCheckSchemas finds a change that reaches only new databases, such as a view's without a migration.
func compatCheckSchemas(t *testing.T, upgraded *harness.Cluster) {
	schemas := func(c *harness.Cluster) []string {
		postgres, _ := frozen.DumpPostgres(t, c.Postgres(t))
		clickHouse, _ := frozen.DumpClickHouse(t, c.ClickHouse(t))
		return slices.Concat(postgres, clickHouse)
	}
	fresh := harness.NewCluster(t)
	opsRun(t, fresh, 0, "migrate")
	got, want := schemas(upgraded), schemas(fresh)
	for _, statement := range compatLacking(got, want) {
		t.Errorf("a new database has this, and an upgraded one does not:\n%s", statement)
	}
	for _, statement := range compatLacking(want, got) {
		t.Errorf("an upgraded database has this, and a new one does not:\n%s", statement)
	}
}

// compatAppend puts the frozen records in the cluster's topic, each at its old offset, and returns the partitions' ends.
func compatAppend(t *testing.T, f frozen.Format, c *harness.Cluster) (*opsTopic, map[int32]int64) {
	topic, records, ends := newOpsTopic(t, c), f.Records(t), map[int32]int64{}
	for _, r := range records {
		topic.add(r.Partition, eventlog.Raw{Key: []byte(r.Key), Header: r.Header, Value: r.Value})
		ends[r.Partition] = r.Offset + 1
	}
	sent := topic.pending
	topic.flush()
	for i, r := range records {
		equal(t, sent[i].Offset, r.Offset)
	}
	return topic, ends
}

func compatLacking(have, want []string) []string {
	return slices.DeleteFunc(slices.Clone(want), func(s string) bool { return slices.Contains(have, s) })
}
