package e2e_test

import (
	"testing"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/test/internal/harness"
)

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
	topic, log := mirror.Topic(t), c.Log(t)
	ends, err := log.Ends(t.Context())
	must(t, err)
	for p, end := range ends {
		entries, err := log.Read(t.Context(), int32(p), eventlog.Position{}, end)
		must(t, err)
		topic.Add(int32(p), eventlog.Raw{Value: []byte("the mirror's own")})
		for _, entry := range entries[without:] {
			topic.Add(int32(p), entry.Raw)
		}
	}
	topic.Flush()
	return mirror
}
