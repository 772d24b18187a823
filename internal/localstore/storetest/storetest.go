// Package storetest gives tests real stores. A package that uses it needs
//
//	func TestMain(m *testing.M) { storetest.Main(m) }
//
// Each store starts on first use and is shared by the whole test binary, while each
// call gets its own databases and Kafka names. ROOMLOG_TEST_KAFKA=apache selects
// Apache Kafka in place of the embedded broker. Only tests may import this package.
package storetest

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/internal/localstore"
)

const createTimeout = 2 * time.Minute

// Stores is one test's share of the stores.
type Stores struct {
	KafkaBrokers []string
	// KafkaPrefix goes before the name of every topic and group. It is made of lower-case letters and digits.
	KafkaPrefix string
	// PostgresURL and ClickHouseURL name empty databases.
	PostgresURL   string
	ClickHouseURL string
}

// Main runs the tests as Run does, and exits.
func Main(m *testing.M) { os.Exit(Run(m)) }

// Run runs the tests and beforeStop, stops the shared stores, removes their data, and returns the exit code.
// A TestMain that does anything before Run must first call localstore.RunIfChild,
// or each child process would do it too.
func Run(m *testing.M, beforeStop ...func()) int {
	localstore.RunIfChild()
	removeAbandoned()
	code := m.Run()
	for _, call := range beforeStop {
		call()
	}
	for _, store := range sharedStores {
		if err := store.stop(); err != nil {
			fmt.Fprintln(os.Stderr, "storetest:", err)
			code = max(code, 1)
		}
	}
	return code
}

// New returns fresh databases and Kafka names on the shared stores.
func New(t testing.TB) Stores {
	t.Helper()
	var starts sync.WaitGroup
	for _, store := range sharedStores {
		starts.Go(store.start)
	}
	starts.Wait()
	brokers, prefix := Kafka(t)
	return Stores{KafkaBrokers: brokers, KafkaPrefix: prefix, PostgresURL: Postgres(t), ClickHouseURL: ClickHouse(t)}
}

// Kafka returns the shared brokers, and a prefix for topics and groups that no other call gets.
func Kafka(t testing.TB) (brokers []string, prefix string) {
	t.Helper()
	return slices.Clone(sharedKafka.get(t).KafkaBrokers), uniqueName()
}

// Postgres returns the URL of a new database on the shared server.
func Postgres(t testing.TB) string {
	t.Helper()
	return createDatabase(t, sharedPostgres.get(t).PostgresURL, execPostgres)
}

// ClickHouse returns the URL of a new database on the shared server.
func ClickHouse(t testing.TB) string {
	t.Helper()
	return createDatabase(t, sharedClickHouse.get(t).ClickHouseURL, execClickHouse)
}

// Private starts stores that this test alone uses, and so may break. They stop when it ends.
func Private(t testing.TB) (Stores, *localstore.Stack) {
	t.Helper()
	dir := t.TempDir()
	stack, err := start(t.Context(), dir, localstore.Options{})
	if err != nil {
		t.Fatalf("start private stores: %v", err)
	}
	t.Cleanup(func() {
		if err := stack.Stop(); err != nil {
			t.Errorf("stop private stores: %v", err)
		}
		if t.Failed() {
			showLogs(t, dir)
		}
	})
	return Stores{
		KafkaBrokers: stack.KafkaBrokers, KafkaPrefix: uniqueName(),
		PostgresURL: stack.PostgresURL, ClickHouseURL: stack.ClickHouseURL,
	}, stack
}

func showLogs(t testing.TB, dir string) {
	paths, _ := filepath.Glob(filepath.Join(dir, "*.log"))
	for _, path := range paths {
		if text, err := os.ReadFile(path); err == nil {
			t.Logf("%s ends with:\n%s", filepath.Base(path), text[max(len(text)-3000, 0):])
		}
	}
}

func uniqueName() string { return "t" + strings.ToLower(rand.Text()[:12]) }

func createDatabase(t testing.TB, server string, exec func(ctx context.Context, server, statement string) error) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), createTimeout)
	defer cancel()
	name := uniqueName()
	if err := exec(ctx, server, "CREATE DATABASE "+name); err != nil {
		t.Fatalf("create a database: %v", err)
	}
	u, err := url.Parse(server)
	if err != nil {
		t.Fatal(err)
	}
	u.Path = "/" + name
	return u.String()
}

func execPostgres(ctx context.Context, server, statement string) error {
	conn, err := pgx.Connect(ctx, server)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}

func execClickHouse(ctx context.Context, server, statement string) error {
	options, err := clickhouse.ParseDSN(server)
	if err != nil {
		return err
	}
	conn, err := clickhouse.Open(options)
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Exec(ctx, statement)
}
