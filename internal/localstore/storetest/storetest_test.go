package storetest

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

func TestMain(m *testing.M) { Main(m) }

func TestEachCallGetsItsOwnNames(t *testing.T) {
	private, _ := Private(t)
	// Creating the same names again would fail if any two calls shared anything.
	for _, stores := range []Stores{New(t), New(t), private} {
		if err := execPostgres(t.Context(), stores.PostgresURL, "CREATE TABLE notes (n int)"); err != nil {
			t.Error(err)
		}
		if err := execClickHouse(t.Context(), stores.ClickHouseURL, "CREATE TABLE notes (n Int32) ENGINE MergeTree ORDER BY n"); err != nil {
			t.Error(err)
		}
		client, err := kgo.NewClient(kgo.SeedBrokers(stores.KafkaBrokers...))
		if err != nil {
			t.Fatal(err)
		}
		if _, err := kadm.NewClient(client).CreateTopic(t.Context(), 1, -1, nil, stores.KafkaPrefix+"notes"); err != nil {
			t.Error(err)
		}
		client.Close()
	}
}
