package e2e_test

import (
	"context"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestAForeignRecordIsSkippedAndCounted(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t)
	node := cluster.Start(t)
	tenant := node.NewTenant(t)
	rooms := harness.RoomPerPartition(tenant)
	reader := tenant.As("ann").Join(rooms[0])
	tenant.As("ann").Send(rooms[0], "before")

	stranger, err := kgo.NewClient(kgo.SeedBrokers(cluster.KafkaBrokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	if err != nil {
		t.Fatal(err)
	}
	defer stranger.Close()
	if err := stranger.ProduceSync(context.Background(), &kgo.Record{Topic: cluster.KafkaPrefix + ".events", Value: []byte("hello?")}).FirstErr(); err != nil {
		t.Fatal(err)
	}

	equal(t, tenant.As("ann").Send(rooms[0], "after").Get("seq"), 2)
	equal(t, reader.Message().Get("body"), "before")
	equal(t, reader.Message().Get("body"), "after")
	equal(t, tenant.As("ann").Get("/rooms").Get("rooms.0.last_message.content"), "after")
	if metrics := string(node.Anonymous(t).Get("/metrics/prometheus").Body); !strings.Contains(metrics, `roomlog_skipped_records_total{reader="egress",reason="foreign"} 1`) {
		t.Errorf("the record is not counted:\n%s", metrics)
	}
}
