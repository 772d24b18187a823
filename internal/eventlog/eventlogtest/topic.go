// Package eventlogtest writes a log by hand, records that must not count included. Only tests may import it.
package eventlogtest

import (
	"fmt"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Topic gathers records until Flush, and changes the topic as Kafka's own tools would.
type Topic struct {
	Name   string
	Client *kgo.Client
	// Stamps has each partition's last stamp that counts.
	Stamps []eventlog.Stamp
	// Pending is the records that the next Flush sends, which gives them their offsets.
	Pending []*kgo.Record

	t testing.TB
}

// New creates the log's topics, unless they exist.
func New(t testing.TB, log *eventlog.Log, brokers []string, prefix string) *Topic {
	o := &Topic{t: t, Name: prefix + ".events", Stamps: make([]eventlog.Stamp, log.Partitions())}
	o.must(log.Migrate(t.Context()))
	client, err := kgo.NewClient(kgo.SeedBrokers(brokers...), kgo.DefaultProduceTopic(o.Name), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	o.must(err)
	t.Cleanup(client.Close)
	o.Client = client
	return o
}

func (o *Topic) must(err error) {
	o.t.Helper()
	if err != nil {
		o.t.Fatal(err)
	}
}

func (o *Topic) partitionOf(rec *pb.Record) int32 {
	return domain.StreamOf(rec.TenantId, rec.Events[0]).Slot().Partition(len(o.Stamps))
}

// Add adds any bytes.
func (o *Topic) Add(partition int32, raw eventlog.Raw) {
	record := &kgo.Record{Partition: partition, Key: raw.Key, Value: raw.Value}
	if raw.Header != nil {
		record.Headers = []kgo.RecordHeader{{Key: "roomlog", Value: raw.Header}}
	}
	o.Pending = append(o.Pending, record)
}

// Claim opens the partition's next term, and returns the stamp that the deposed owner would use next.
func (o *Topic) Claim(partition int32) (deposed eventlog.Stamp) {
	deposed = o.Stamps[partition]
	deposed.Index++
	epoch := deposed.Epoch + 1
	o.Stamps[partition] = eventlog.Stamp{Epoch: epoch, Term: 100 + epoch}
	raw, err := eventlog.EncodeClaim(epoch, 100+epoch, &pb.Claim{Node: fmt.Sprint("node", epoch), Partitions: int32(len(o.Stamps))})
	o.must(err)
	o.Add(partition, raw)
	return deposed
}

// Stamped adds a record under any stamp.
func (o *Topic) Stamped(stamp eventlog.Stamp, rec *pb.Record) {
	raw, err := eventlog.Encode(stamp, rec)
	o.must(err)
	o.Add(o.partitionOf(rec), raw)
}

// Record adds a record that counts.
func (o *Topic) Record(rec *pb.Record) {
	partition := o.partitionOf(rec)
	if o.Stamps[partition].Epoch == 0 {
		o.Claim(partition)
	}
	o.Stamps[partition].Index++
	o.Stamped(o.Stamps[partition], rec)
}

// Flush returns the offset after the last record that was added.
func (o *Topic) Flush() int64 {
	o.t.Helper()
	o.must(o.Client.ProduceSync(o.t.Context(), o.Pending...).FirstErr())
	last := o.Pending[len(o.Pending)-1]
	o.Pending = nil
	return last.Offset + 1
}

// Expire does what a retention would.
func (o *Topic) Expire(partition int32, before int64) {
	o.t.Helper()
	var offsets kadm.Offsets
	offsets.AddOffset(o.Name, partition, before, -1)
	deleted, err := kadm.NewClient(o.Client).DeleteRecords(o.t.Context(), offsets)
	o.must(err)
	o.must(deleted.Error())
}
