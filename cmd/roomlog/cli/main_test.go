package cli

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/internal/logtest"
)

const (
	partitions = 4
	patience   = 90 * time.Second
)

func TestMain(m *testing.M) { storetest.Main(m) }

// run runs a command on the stores, in this process. It must succeed.
func run(t *testing.T, stores storetest.Stores, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, log logtest.Buffer
	root := newRoot("test")
	root.SetOut(&out)
	root.SetErr(&log)
	root.SetArgs(append(args, "--kafka-brokers", strings.Join(stores.KafkaBrokers, ","), "--kafka-prefix", stores.KafkaPrefix,
		"--kafka-partitions", fmt.Sprint(partitions), "--postgres-url", stores.PostgresURL, "--clickhouse-url", stores.ClickHouseURL))
	must(t, root.ExecuteContext(t.Context()))
	return out.String(), log.String()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if g, w := fmt.Sprint(got), fmt.Sprint(want); g != w {
		t.Fatalf("got  %s\nwant %s", g, w)
	}
}
