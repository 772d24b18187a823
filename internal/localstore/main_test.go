package localstore

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/jackc/pgx/v5"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	patience = 2 * time.Minute
	// ownerVariable makes the test binary a program that runs a stack with these options.
	ownerVariable = "LOCALSTORE_TEST_OWNER"
)

func TestMain(m *testing.M) {
	RunIfChild()
	if options := os.Getenv(ownerVariable); options != "" {
		if err := runOwner(options); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	os.Exit(m.Run())
}

// ownerReport is what a test needs to know of another process's stack.
type ownerReport struct {
	KafkaBrokers               []string
	PostgresURL, ClickHouseURL string
	PIDs                       []int
}

func reportOf(s *Stack) ownerReport {
	r := ownerReport{KafkaBrokers: s.KafkaBrokers, PostgresURL: s.PostgresURL, ClickHouseURL: s.ClickHouseURL}
	for _, p := range slices.Concat(s.Kafka, []*Process{s.Postgres, s.ClickHouse}) {
		if p != nil {
			r.PIDs = append(r.PIDs, p.PID())
		}
	}
	return r
}

// runOwner reports its stack, and then outlasts Ctrl-C until its input closes.
func runOwner(encoded string) error {
	var options Options
	if err := json.Unmarshal([]byte(encoded), &options); err != nil {
		return err
	}
	signal.Notify(make(chan os.Signal, 1), os.Interrupt)
	stack, err := Start(context.Background(), options)
	if err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stdout).Encode(reportOf(stack)); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, os.Stdin)
	return errors.Join(err, stack.Stop())
}

// startOwner runs a stack in another process, which leads its own process group as a shell's job does.
func startOwner(t *testing.T, options Options) (pid int, report ownerReport) {
	t.Helper()
	cmd := exec.Command(must(os.Executable())(t))
	cmd.Env = append(os.Environ(), ownerVariable+"="+string(must(json.Marshal(options))(t)))
	cmd.Stderr = os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	input, output := must(cmd.StdinPipe())(t), must(cmd.StdoutPipe())(t)
	check(t, cmd.Start())
	t.Cleanup(func() {
		input.Close()
		t.Log("the owner ended with:", cmd.Wait())
	})
	check(t, json.NewDecoder(bufio.NewReader(output)).Decode(&report))
	return cmd.Process.Pid, report
}

func startStack(t *testing.T, options Options) *Stack {
	t.Helper()
	stack := must(Start(t.Context(), options))(t)
	t.Cleanup(func() { check(t, stack.Stop()) })
	return stack
}

func testBroker() Broker { return Broker(os.Getenv("ROOMLOG_TEST_KAFKA")) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one that mentions %q", err, part)
		}
	}
}

// awaitExit counts a zombie as gone, since a container may have nothing that reaps orphans.
func awaitExit(t *testing.T, pids ...int) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for _, pid := range pids {
		for syscall.Kill(pid, 0) == nil {
			if stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)); err == nil && strings.Contains(string(stat), ") Z ") {
				break
			}
			if time.Now().After(deadline) {
				t.Fatalf("process %d is still running", pid)
			}
			time.Sleep(pollInterval)
		}
	}
}

func openPostgres(t *testing.T, url string) *pgx.Conn {
	t.Helper()
	conn := must(pgx.Connect(t.Context(), url))(t)
	t.Cleanup(func() { conn.Close(context.Background()) })
	return conn
}

func openClickHouse(t *testing.T, url string) clickhouse.Conn {
	t.Helper()
	conn := must(clickhouse.Open(must(clickhouse.ParseDSN(url))(t)))(t)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// largeRecord is as long as the longest that roomlog writes.
var largeRecord = strings.Repeat("x", 4<<20)

// writeNotes puts one row or record into each store.
func writeNotes(t *testing.T, r ownerReport) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	if r.PostgresURL != "" {
		must(openPostgres(t, r.PostgresURL).Exec(ctx, "CREATE TABLE notes AS SELECT 'kept' AS note"))(t)
	}
	if r.ClickHouseURL != "" {
		check(t, openClickHouse(t, r.ClickHouseURL).Exec(ctx, "CREATE TABLE notes ENGINE MergeTree ORDER BY note AS SELECT 'kept' AS note"))
	}
	if r.KafkaBrokers != nil {
		client := must(kgo.NewClient(kgo.SeedBrokers(r.KafkaBrokers...), kgo.UnknownTopicRetries(-1),
			kgo.ProducerBatchMaxBytes(5<<20), kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.MetadataMinAge(100*time.Millisecond)))(t)
		defer client.Close()
		must(kadm.NewClient(client).CreateTopic(ctx, 1, -1, nil, "notes"))(t)
		check(t, client.ProduceSync(ctx, &kgo.Record{Topic: "notes", Value: []byte(largeRecord)}).FirstErr())
	}
}

// wantNotes fails unless each store has what writeNotes wrote.
func wantNotes(t *testing.T, r ownerReport) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	const query = "SELECT note FROM notes WHERE note = 'kept'"
	if r.PostgresURL != "" {
		check(t, openPostgres(t, r.PostgresURL).QueryRow(ctx, query).Scan(new(string)))
	}
	if r.ClickHouseURL != "" {
		check(t, openClickHouse(t, r.ClickHouseURL).QueryRow(ctx, query).Scan(new(string)))
	}
	if r.KafkaBrokers != nil {
		client := must(kgo.NewClient(kgo.SeedBrokers(r.KafkaBrokers...), kgo.ConsumeTopics("notes"), kgo.MetadataMinAge(100*time.Millisecond)))(t)
		defer client.Close()
		fetches := client.PollRecords(ctx, 1)
		check(t, fetches.Err())
		if records := fetches.Records(); len(records) != 1 || string(records[0].Value) != largeRecord {
			t.Fatalf("Kafka gave %d records, and not the one that was written", len(records))
		}
	}
}
