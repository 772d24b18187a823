package harness

import (
	"bytes"
	"context"
	"database/sql"
	"log/slog"
	"testing"

	_ "github.com/ClickHouse/clickhouse-go/v2" // the "clickhouse" driver
	_ "github.com/jackc/pgx/v5/stdlib"         // the "pgx" driver

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/eventlog/eventlogtest"
)

func openSQL(t testing.TB, driver, url string) *sql.DB {
	t.Helper()
	db, err := sql.Open(driver, url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Postgres connects to the cluster's state, as an operator would.
func (c *Cluster) Postgres(t testing.TB) *sql.DB { return openSQL(t, "pgx", c.PostgresURL) }

// ClickHouse connects to the cluster's history, as an analyst would.
func (c *Cluster) ClickHouse(t testing.TB) *sql.DB { return openSQL(t, "clickhouse", c.ClickHouseURL) }

// Count returns the one number that a query gives.
func Count(t testing.TB, db *sql.DB, query string, args ...any) (n int64) {
	t.Helper()
	if err := db.QueryRow(query, args...).Scan(&n); err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return n
}

// Log connects to the cluster's Kafka topic.
func (c *Cluster) Log(t testing.TB) *eventlog.Log {
	t.Helper()
	log, err := eventlog.Open(eventlog.Config{
		Brokers: c.KafkaBrokers, Prefix: c.KafkaPrefix, Partitions: Partitions, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(log.Close)
	return log
}

// Topic returns the cluster's topic, to be written by hand.
func (c *Cluster) Topic(t testing.TB) *eventlogtest.Topic {
	return eventlogtest.New(t, c.Log(t), c.KafkaBrokers, c.KafkaPrefix)
}

// PartitionOf returns the partition of a stream in any cluster.
func PartitionOf(stream domain.Stream) int32 { return stream.Slot().Partition(Partitions) }

// Records returns the values of a tenant's records in Kafka that count, partition by partition.
func (c *Cluster) Records(t testing.TB, tenant string) (values [][]byte) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	log := c.Log(t)
	ends, err := log.Ends(ctx)
	if err != nil {
		t.Fatal(err)
	}
	for partition, end := range ends {
		entries, err := log.Read(ctx, int32(partition), eventlog.Position{}, end)
		if err != nil {
			t.Fatal(err)
		}
		for _, entry := range entries {
			if bytes.HasPrefix(entry.Key, []byte(tenant+"/")) {
				values = append(values, entry.Value)
			}
		}
	}
	return values
}
