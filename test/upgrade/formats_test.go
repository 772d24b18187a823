package upgrade_test

import (
	"encoding/hex"
	"flag"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/eventlog/eventlogtest"
	"github.com/roomlog/roomlog/test/internal/frozen"
	"github.com/roomlog/roomlog/test/internal/harness"
)

const checkout = "../.."

var compatFreeze = flag.String("freeze", "", "record a new format in this `directory` before TestCompatFormats checks them all; see make freeze")

// compatReplaying is what a node that reads a frozen log has beside that log's settings. It may
// reach no loopback address, which is where the log's webhook and agents were, and it is far from UTC.
var compatReplaying = []string{"ROOMLOG_OUTBOUND_NETWORKS=", "TZ=Pacific/Chatham"}

func TestCompatFormats(t *testing.T) {
	t.Parallel()
	if *compatFreeze != "" {
		compatRecord(t, frozen.Format(*compatFreeze))
	}
	for _, f := range frozen.Formats(t, checkout) {
		t.Run(f.Name(), func(t *testing.T) {
			settings := slices.Concat(f.Lines(t, frozen.Settings), compatReplaying)
			for name, check := range map[string]func(*testing.T){
				"names":      func(t *testing.T) { compatCheckNames(t, f) },
				"migrations": func(t *testing.T) { compatCheckMigrations(t, f) },
				"log":        func(t *testing.T) { compatCheckLog(t, f, harness.NewCluster(t, settings...)) },
				"databases":  func(t *testing.T) { compatCheckDatabases(t, f, harness.NewCluster(t, settings...)) },
			} {
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					check(t)
				})
			}
		})
	}
}

// compatCheckLog starts a node on the frozen log and empty databases.
func compatCheckLog(t *testing.T, f frozen.Format, c *harness.Cluster) {
	compatAppend(t, f.Records(t), c)
	asker := compatAsker{t, c, c.Start(t)}
	asker.awaitProjections()
	asker.check(frozen.Values[frozen.Question](t, f, frozen.Answers))
	asker.check(frozen.Values[frozen.Question](t, f, frozen.Continuation))
}

// compatCheckDatabases upgrades the frozen databases. The node then starts on a topic that has
// expired, so that it cannot make up from the log for anything that a migration has lost.
func compatCheckDatabases(t *testing.T, f frozen.Format, c *harness.Cluster) {
	topic, ends := compatAppend(t, f.Records(t), c)
	topics, err := kadm.NewClient(topic.Client).ListTopics(t.Context(), topic.Name)
	must(t, err)
	id := topics[topic.Name].ID
	f.Restore(t, c.Postgres(t), c.ClickHouse(t), hex.EncodeToString(id[:]))
	c.Run(t, 0, "migrate --finish")
	compatCheckSchemas(t, c)
	if report := c.Run(t, 0, "verify").Stdout(); strings.Contains(report, "yet to store") {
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
		topic.Expire(partition, end)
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
	fresh.Run(t, 0, "migrate")
	got, want := schemas(upgraded), schemas(fresh)
	for _, statement := range compatLacking(got, want) {
		t.Errorf("a new database has this, and an upgraded one does not:\n%s", statement)
	}
	for _, statement := range compatLacking(want, got) {
		t.Errorf("an upgraded database has this, and a new one does not:\n%s", statement)
	}
}

// compatAppend puts records in the cluster's topic, each at its old offset, and returns the partitions' ends.
func compatAppend(t *testing.T, records []frozen.Record, c *harness.Cluster) (*eventlogtest.Topic, map[int32]int64) {
	topic, ends := c.Topic(t), map[int32]int64{}
	for _, r := range records {
		topic.Add(r.Partition, eventlog.Raw{Key: []byte(r.Key), Header: r.Header, Value: r.Value})
		ends[r.Partition] = r.Offset + 1
	}
	sent := topic.Pending
	topic.Flush()
	for i, r := range records {
		equal(t, sent[i].Offset, r.Offset)
	}
	return topic, ends
}

func compatLacking(have, want []string) []string {
	return slices.DeleteFunc(slices.Clone(want), func(s string) bool { return slices.Contains(have, s) })
}
