package e2e_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/e2e/harness"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
)

func opsCheck(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// opsRun runs a command with the stores' settings and no secret, and wants an exit code and some words in its output.
func opsRun(t testing.TB, c *harness.Cluster, code int, args string, words ...string) *harness.Process {
	t.Helper()
	env := append([]string{}, c.Env...)
	p := harness.Spawn(t, append(env, "ROOMLOG_CLUSTER_SECRET=", "ROOMLOG_ENCRYPTION_KEY=", "MASTER_API_KEY="), strings.Fields(args)...)
	opsWantExit(t, p, code, words...)
	return p
}

func opsWantExit(t testing.TB, p *harness.Process, code int, words ...string) {
	t.Helper()
	got := p.Wait()
	output := p.Stdout() + p.Stderr()
	if got != code {
		t.Fatalf("exit code %d, want %d:\n%s", got, code, output)
	}
	for _, want := range words {
		if !strings.Contains(output, want) {
			t.Fatalf("no %q in:\n%s", want, output)
		}
	}
}

// opsTopic writes a cluster's log by hand, and changes it as Kafka's own tools would.
type opsTopic struct {
	t       testing.TB
	name    string
	client  *kgo.Client
	stamps  [harness.Partitions]eventlog.Stamp
	pending []*kgo.Record
}

func newOpsTopic(t testing.TB, c *harness.Cluster) *opsTopic {
	opsCheck(t, c.Log(t).Migrate(t.Context()))
	name := c.KafkaPrefix + ".events"
	client, err := kgo.NewClient(kgo.SeedBrokers(c.KafkaBrokers...), kgo.DefaultProduceTopic(name), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	opsCheck(t, err)
	t.Cleanup(client.Close)
	return &opsTopic{t: t, name: name, client: client}
}

func opsPartition(stream domain.Stream) int32 { return stream.Slot().Partition(harness.Partitions) }

func (o *opsTopic) add(partition int32, raw eventlog.Raw) {
	record := &kgo.Record{Partition: partition, Key: raw.Key, Value: raw.Value}
	if raw.Header != nil {
		record.Headers = []kgo.RecordHeader{{Key: "roomlog", Value: raw.Header}}
	}
	o.pending = append(o.pending, record)
}

// claim opens the partition's next term, and returns the stamp that the deposed owner would use next.
func (o *opsTopic) claim(partition int32) (deposed eventlog.Stamp) {
	deposed = o.stamps[partition]
	deposed.Index++
	epoch := deposed.Epoch + 1
	o.stamps[partition] = eventlog.Stamp{Epoch: epoch, Term: 100 + epoch}
	raw, err := eventlog.EncodeClaim(epoch, 100+epoch, &pb.Claim{Node: fmt.Sprint("node", epoch), Partitions: harness.Partitions})
	opsCheck(o.t, err)
	o.add(partition, raw)
	return deposed
}

func (o *opsTopic) stamped(stamp eventlog.Stamp, rec *pb.Record) {
	raw, err := eventlog.Encode(stamp, rec)
	opsCheck(o.t, err)
	o.add(opsPartition(domain.StreamOf(rec.TenantId, rec.Events[0])), raw)
}

// record adds a record that counts.
func (o *opsTopic) record(rec *pb.Record) {
	partition := opsPartition(domain.StreamOf(rec.TenantId, rec.Events[0]))
	if o.stamps[partition].Epoch == 0 {
		o.claim(partition)
	}
	o.stamps[partition].Index++
	o.stamped(o.stamps[partition], rec)
}

// flush returns the offset after the last record that was added.
func (o *opsTopic) flush() int64 {
	o.t.Helper()
	opsCheck(o.t, o.client.ProduceSync(o.t.Context(), o.pending...).FirstErr())
	last := o.pending[len(o.pending)-1]
	o.pending = nil
	return last.Offset + 1
}

// expire does what a retention would.
func (o *opsTopic) expire(partition int32, before int64) {
	o.t.Helper()
	var offsets kadm.Offsets
	offsets.AddOffset(o.name, partition, before, -1)
	deleted, err := kadm.NewClient(o.client).DeleteRecords(o.t.Context(), offsets)
	opsCheck(o.t, err)
	opsCheck(o.t, deleted.Error())
}

// opsSibling is the cluster's databases with another, empty log.
func opsSibling(c *harness.Cluster, suffix string) *harness.Cluster {
	sibling := *c
	sibling.KafkaPrefix += suffix
	sibling.Env = append(append([]string{}, c.Env...), "ROOMLOG_KAFKA_PREFIX="+sibling.KafkaPrefix)
	return &sibling
}

// opsMirror copies the log, less the first records of each partition, to offsets that differ from the original's.
func opsMirror(t testing.TB, c *harness.Cluster, suffix string, without int) *harness.Cluster {
	mirror := opsSibling(c, suffix)
	topic, log := newOpsTopic(t, mirror), c.Log(t)
	ends, err := log.Ends(t.Context())
	opsCheck(t, err)
	for p, end := range ends {
		entries, err := log.Read(t.Context(), int32(p), eventlog.Position{}, end)
		opsCheck(t, err)
		topic.add(int32(p), eventlog.Raw{Value: []byte("the mirror's own")})
		for _, entry := range entries[without:] {
			topic.add(int32(p), entry.Raw)
		}
	}
	topic.flush()
	return mirror
}
