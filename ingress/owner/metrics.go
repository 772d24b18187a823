package owner

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

var (
	appendSeconds = promauto.NewHistogram(prometheus.HistogramOpts{
		Name: "roomlog_append_seconds", Help: "Time from deciding a record until Kafka acknowledged it.",
		Buckets: prometheus.ExponentialBuckets(0.00025, 2, 15),
	})
	claims = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "roomlog_claims_total", Help: "Attempts to take over a partition, by outcome: won or failed.",
	}, []string{"outcome"})
	ownedPartitions = promauto.NewGauge(prometheus.GaugeOpts{
		Name: "roomlog_owned_partitions", Help: "Partitions for which this node has an open term.",
	})
	loadFailures = promauto.NewCounter(prometheus.CounterOpts{
		Name: "roomlog_owner_load_failures_total", Help: "Loads from Postgres or ClickHouse that failed, and whose commands were refused.",
	})
	pinnedBytes = promauto.NewGauge(prometheus.GaugeOpts{
		Name: "roomlog_owner_pinned_bytes", Help: "Estimated memory that owners cannot let go yet. At owner_cache_bytes, writes are refused.",
	})
	cachedBytes = promauto.NewGauge(prometheus.GaugeOpts{
		Name: "roomlog_owner_cached_bytes", Help: "Estimated memory of the rooms, users and tenants that owners hold.",
	})
)
