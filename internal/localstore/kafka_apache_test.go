//go:build apache

package localstore

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

func TestThreeBrokersOutliveALeader(t *testing.T) {
	t.Parallel()
	options := brokerOnly(t)
	options.Kafka, options.Brokers = Apache, 3
	stack := startStack(t, options)
	report := reportOf(stack)
	writeNotes(t, report)

	client := must(kgo.NewClient(kgo.SeedBrokers(stack.KafkaBrokers...)))(t)
	defer client.Close()
	partition := must(kadm.NewClient(client).ListTopics(t.Context(), "notes"))(t)["notes"].Partitions[0]
	if len(partition.Replicas) != 3 {
		t.Fatalf("the topic's replicas are %v", partition.Replicas)
	}

	leader := stack.Kafka[partition.Leader-1]
	check(t, leader.Kill())
	wantNotes(t, report)
	check(t, leader.Restart(t.Context()))
}
