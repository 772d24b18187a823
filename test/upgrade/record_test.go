package upgrade_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
	"github.com/roomlog/roomlog/test/internal/frozen"
	"github.com/roomlog/roomlog/test/internal/harness"
)

const (
	compatOldKey = "the frozen log's first key"
	// compatForever is over two centuries, so that no answer depends on the day on which it is asked for.
	compatForever = "2000000h"
)

var compatSettings = []string{
	fmt.Sprint("ROOMLOG_KAFKA_PARTITIONS=", harness.Partitions),
	"ROOMLOG_ENCRYPTION_KEY=the frozen log's second key",
	"ROOMLOG_OLD_ENCRYPTION_KEYS=" + compatOldKey,
	"ROOMLOG_CLUSTER_SECRET=the frozen cluster secret",
	"MASTER_API_KEY=" + harness.MasterKey,
	"DEFAULT_RATE_LIMIT=100000",
	"ROOMLOG_NOTIFICATION_TTL=" + compatForever,
	"ROOMLOG_THREAD_ARCHIVE_AFTER=" + compatForever,
	"ROOMLOG_MAX_TOKEN_TTL=" + compatForever,
}

// compatRecord plays the scene on this build, and writes all of a format's files but its buf image and README.
func compatRecord(t *testing.T, f frozen.Format) {
	f.Write(t, frozen.Settings, compatSettings...)
	f.Write(t, frozen.Secrets, compatJWTSecret, compatWebhookSecret, harness.AgentKey)
	f.Write(t, frozen.Names, compatNames(t)...)
	f.Write(t, frozen.Migrations, compatMigrations(t)...)

	c := harness.NewCluster(t, compatSettings...)
	answers, continuation := compatPlay(t, c)
	frozen.WriteValues(t, f, frozen.Answers, answers)
	frozen.WriteValues(t, f, frozen.Log, compatRecords(t, c))
	compatDump(t, f, c)
	frozen.WriteValues(t, f, frozen.Continuation, compatContinue(t, c, continuation))
}

// compatPlay plays the scene on an empty cluster, and leaves no node running. It returns the
// questions that change nothing with their answers, and those that write without.
func compatPlay(t *testing.T, c *harness.Cluster) (answers, continuation []frozen.Question) {
	s, began := &compatScene{t: t}, time.Now()
	n := c.Start(t, "ROOMLOG_ENCRYPTION_KEY="+compatOldKey, "ROOMLOG_OLD_ENCRYPTION_KEYS=",
		"ROOMLOG_NOTIFICATION_TTL=1s", "ROOMLOG_WEBHOOK_ATTEMPTS=2", "ROOMLOG_WEBHOOK_BACKOFF=50ms")
	s.firstTerm(n)
	equal(t, n.Stop(), 0)
	partition, late := compatLateWrite(t, c, domain.RoomStream(s.shop.ID, s.group))
	*n = *c.Start(t) // the scene's callers hold n, and so follow it to the next process
	topic := c.Topic(t)
	topic.Add(partition, late)
	topic.Add(partition, eventlog.Raw{Key: []byte("probe"), Value: []byte("from another producer")})
	topic.Flush()
	s.secondTerm()

	asker := compatAsker{t, c, n}
	asker.awaitProjections()
	answers, continuation = asker.answered(s.questions(began, time.Now()), "server_time"), s.continuation()
	asker.awaitProjections()
	equal(t, n.Stop(), 0)
	return answers, continuation
}

// compatContinue has a new node answer the questions that write.
func compatContinue(t *testing.T, c *harness.Cluster, continuation []frozen.Question) []frozen.Question {
	n := c.Start(t, compatReplaying...)
	defer func() { equal(t, n.Stop(), 0) }()
	return compatAsker{t, c, n}.answered(continuation, "server_time", "created_at", "joined_at", "time", "failure")
}

// answered fills in the answers, without the named fields and without the wording of errors.
func (a compatAsker) answered(questions []frozen.Question, varying ...string) []frozen.Question {
	for i, q := range questions {
		answer := a.ask(q)
		frozen.Drop(answer, varying...)
		switch answer := answer.(type) {
		case object:
			if body, ok := answer["body"].(object); ok {
				frozen.Drop(body["error"], "message")
			}
		case []any:
			if last := answer[len(answer)-1].(object); last["type"] == "error" {
				delete(last, "message")
			}
		}
		questions[i].Answer = answer
	}
	return questions
}

// compatLateWrite returns the record with which a room's last owner would have posted its next message.
// The room's last event must be a message.
func compatLateWrite(t *testing.T, c *harness.Cluster, room domain.Stream) (int32, eventlog.Raw) {
	log, partition := c.Log(t), harness.PartitionOf(room)
	end, err := log.End(t.Context(), partition)
	must(t, err)
	entries, err := log.Read(t.Context(), partition, eventlog.Position{}, end)
	must(t, err)
	var rec *pb.Record
	for _, entry := range entries {
		if string(entry.Key) == room.Key() {
			rec, err = entry.Record()
			must(t, err)
		}
	}
	e, stamp := rec.Events[0], entries[len(entries)-1].Stamp
	m := domain.MessageOf(e)
	rec.CommandId[0]++
	e.Version, e.Time, stamp.Index = e.Version+1, e.Time+1000, stamp.Index+1
	m.Seq, m.Version, m.CreatedAt, m.ClientMessageId, m.Content.Text = m.Seq+1, e.Version, e.Time, "late", "from a deposed owner"
	raw, err := eventlog.Encode(stamp, rec)
	must(t, err)
	return partition, raw
}

// compatRecords returns every record in the topic, whether it counts or not.
func compatRecords(t *testing.T, c *harness.Cluster) []frozen.Record {
	ctx, cancel := context.WithTimeout(t.Context(), harness.Patience)
	defer cancel()
	ends, err := c.Log(t).Ends(ctx)
	must(t, err)
	client, err := kgo.NewClient(kgo.SeedBrokers(c.KafkaBrokers...), kgo.ConsumeTopics(c.KafkaPrefix+".events"))
	must(t, err)
	defer client.Close()
	positions, records := make([]eventlog.Position, len(ends)), make([][]frozen.Record, len(ends))
	for !slices.EqualFunc(positions, ends, func(at eventlog.Position, end int64) bool { return at.Offset == end }) {
		fetches := client.PollFetches(ctx)
		must(t, fetches.Err())
		for _, r := range fetches.Records() {
			records[r.Partition] = append(records[r.Partition], compatFrozenRecord(t, r, &positions[r.Partition]))
		}
	}
	return slices.Concat(records...)
}

func compatFrozenRecord(t *testing.T, r *kgo.Record, at *eventlog.Position) frozen.Record {
	record := frozen.Record{Partition: r.Partition, Offset: r.Offset, Key: string(r.Key), Value: r.Value}
	for _, h := range r.Headers {
		equal(t, h.Key, "roomlog")
		record.Header = h.Value
	}
	entry, verdict, err := at.Admit(r.Partition, r.Offset, eventlog.Raw{Key: r.Key, Header: record.Header, Value: r.Value})
	must(t, err)
	switch {
	case verdict == eventlog.Foreign:
		record.Holds = frozen.Foreign
	case verdict == eventlog.Skipped:
		record.Holds = frozen.Fenced
	case entry.IsClaim():
		record.Holds = frozen.Claim
	default:
		rec, err := entry.Record()
		must(t, err)
		for _, e := range rec.Events {
			record.Holds = strings.TrimSpace(record.Holds + " " + domain.EventType(e))
		}
	}
	return record
}

func compatDump(t *testing.T, f frozen.Format, c *harness.Cluster) {
	id, err := c.Log(t).Identify(t.Context())
	must(t, err)
	unbound := func(schema, rows []string) string {
		return strings.ReplaceAll(strings.Join(slices.Concat(schema, rows), "\n"), id.TopicID, frozen.TopicID)
	}
	f.Write(t, frozen.Postgres, unbound(frozen.DumpPostgres(t, c.Postgres(t))))
	f.Write(t, frozen.ClickHouse, unbound(frozen.DumpClickHouse(t, c.ClickHouse(t))))
}
