package localstore

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

func TestTheEmbeddedBrokerKeepsWhatItAcknowledgedThroughAPowerLoss(t *testing.T) {
	t.Parallel()
	const partitions, rounds = 4, 20
	options := brokerOnly(t)
	stack := startStack(t, options)
	client := must(kgo.NewClient(kgo.SeedBrokers(stack.KafkaBrokers...), kgo.DefaultProduceTopic("notes"),
		kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0)))(t)
	defer client.Close()
	must(kadm.NewClient(client).CreateTopic(t.Context(), partitions, 1, nil, "notes"))(t)
	// A new segment is synced in place. What it gains after that is only in the journal.
	synced := map[string]int64{}
	for round := range rounds {
		for partition := range int32(partitions) {
			check(t, client.ProduceSync(t.Context(), &kgo.Record{Partition: partition, Value: []byte(strconv.Itoa(round))}).FirstErr())
		}
		if round == 0 {
			for _, path := range must(filepath.Glob(filepath.Join(options.Dir, "kafka", "*", "*", "*.dat")))(t) {
				synced[path] = must(os.Stat(path))(t).Size()
			}
		}
	}
	if len(synced) != partitions {
		t.Fatalf("the segments are %v", synced)
	}
	check(t, stack.Kafka[0].Kill())
	for path, size := range synced {
		check(t, os.Truncate(path, size))
		check(t, os.Truncate(path[:len(path)-len("dat")]+"idx", 0))
	}
	check(t, stack.Kafka[0].Restart(t.Context()))

	reader := must(kgo.NewClient(kgo.SeedBrokers(stack.KafkaBrokers...), kgo.ConsumeTopics("notes")))(t)
	defer reader.Close()
	must(kadm.NewClient(reader).ListEndOffsets(t.Context(), "notes"))(t).Each(func(end kadm.ListedOffset) {
		if end.Offset != rounds {
			t.Fatalf("partition %d ends at %d", end.Partition, end.Offset)
		}
	})
	for read := 0; read < partitions*rounds; {
		fetches := reader.PollFetches(t.Context())
		check(t, fetches.Err())
		for _, r := range fetches.Records() {
			if read++; string(r.Value) != strconv.FormatInt(r.Offset, 10) {
				t.Errorf("offset %d of partition %d holds %q", r.Offset, r.Partition, r.Value)
			}
		}
	}
}
