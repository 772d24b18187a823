package localstore

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

func brokerOnly(t *testing.T) Options {
	return Options{Dir: t.TempDir(), NoPostgres: true, NoClickHouse: true}
}

func TestStoresDieWithTheirOwnerAndKeepTheirData(t *testing.T) {
	t.Parallel()
	private := t.TempDir()
	check(t, os.Chmod(private, 0o700))
	options := Options{Dir: filepath.Join(private, "Zoë's data & more"), Kafka: testBroker()}
	owner, before := startOwner(t, options)

	// A terminal sends Ctrl-C to the whole foreground group.
	check(t, syscall.Kill(-owner, syscall.SIGINT))
	writeNotes(t, before)
	_, err := Start(t.Context(), options)
	wantError(t, err, options.Dir, "in use")

	backend := int(openPostgres(t, before.PostgresURL).PgConn().PID())
	for _, pid := range before.PIDs {
		check(t, signalTree(pid, syscall.SIGSTOP))
	}
	check(t, syscall.Kill(owner, syscall.SIGKILL))
	stack := startStack(t, options)
	awaitExit(t, append(before.PIDs, backend)...)

	after := reportOf(stack)
	wantNotes(t, after)
	if after.PostgresURL != before.PostgresURL || after.ClickHouseURL != before.ClickHouseURL ||
		!slices.Equal(after.KafkaBrokers, before.KafkaBrokers) {
		t.Error("an address or a password changed")
	}
	if mode := must(os.Stat(filepath.Join(options.Dir, stateFile)))(t).Mode().Perm(); mode != 0o600 {
		t.Errorf("the passwords have mode %o", mode)
	}
}

func TestDataFollowsItsDirectory(t *testing.T) {
	t.Parallel()
	options := Options{Dir: filepath.Join(t.TempDir(), "first")}
	stack := startStack(t, options)
	writeNotes(t, reportOf(stack))
	check(t, stack.Stop())

	// The copy has other owners and modes.
	moved := filepath.Join(t.TempDir(), "second")
	check(t, os.CopyFS(moved, os.DirFS(options.Dir)))
	check(t, os.RemoveAll(options.Dir))
	wantNotes(t, reportOf(startStack(t, Options{Dir: moved})))

	// Writing creates the tables and the topic, which would fail if they were still there.
	writeNotes(t, reportOf(startStack(t, options)))
}

func TestStoresCanBeBroken(t *testing.T) {
	t.Parallel()
	stack := startStack(t, Options{Dir: t.TempDir(), Kafka: testBroker()})
	report := reportOf(stack)
	writeNotes(t, report)

	t.Run("statements stay out of the logs", func(t *testing.T) {
		for _, p := range []*Process{stack.Postgres, stack.ClickHouse} {
			if bytes.Contains(must(os.ReadFile(p.site.logPath()))(t), []byte("'kept'")) {
				t.Errorf("%s logged a statement", p.name)
			}
		}
	})
	t.Run("a freeze reaches open connections", func(t *testing.T) {
		conn := openPostgres(t, stack.PostgresURL)
		check(t, stack.Postgres.Freeze())
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		if err := conn.Ping(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a frozen Postgres answered with %v", err)
		}
		check(t, stack.Postgres.Thaw())
		wantNotes(t, report)
	})
	for name, end := range map[string]func(*Process) error{"kill": (*Process).Kill, "stop": (*Process).Stop} {
		t.Run("restart after a "+name, func(t *testing.T) {
			for _, p := range []*Process{stack.Postgres, stack.ClickHouse, stack.Kafka[0]} {
				pid := p.PID()
				check(t, p.Freeze())
				check(t, end(p))
				awaitExit(t, pid)
				wantError(t, p.Freeze(), "not running")
				check(t, p.Restart(t.Context()))
			}
			wantNotes(t, report)
		})
	}
	t.Run("a password is needed", func(t *testing.T) {
		postgres := must(url.Parse(stack.PostgresURL))(t)
		postgres.User = url.UserPassword(account, "wrong")
		_, err := pgx.Connect(t.Context(), postgres.String())
		wantError(t, err, "password authentication failed")

		anonymous := must(url.Parse(stack.ClickHouseURL))(t)
		anonymous.User = url.User("default")
		wantError(t, openClickHouse(t, anonymous.String()).Exec(t.Context(), "SELECT * FROM notes"), "Not enough privileges")
	})

	check(t, stack.Stop())
	wantError(t, stack.Postgres.Restart(t.Context()), "stopped")
}

func TestATakenPortIsReplaced(t *testing.T) {
	t.Parallel()
	options := brokerOnly(t)
	first := startStack(t, options)
	writeNotes(t, reportOf(first))
	check(t, first.Kafka[0].Stop())
	stranger := must(net.Listen("tcp", first.KafkaBrokers[0]))(t)
	defer stranger.Close()

	// Within one run the port is fixed, and the failure quotes the store's log.
	go func() {
		for conn, err := stranger.Accept(); err == nil; conn, err = stranger.Accept() {
			conn.Close()
		}
	}()
	wantError(t, first.Kafka[0].Restart(t.Context()), "kafka.log", "address already in use")
	check(t, first.Stop())

	wantNotes(t, reportOf(startStack(t, options)))
}

func TestAnotherKindOfKafkaIsRefused(t *testing.T) {
	t.Parallel()
	options := brokerOnly(t)
	check(t, startStack(t, options).Stop())
	options.Kafka = Apache
	_, err := Start(t.Context(), options)
	wantError(t, err, "holds the log of embedded Kafka")
}

func TestBadOptionsAreRefused(t *testing.T) {
	for want, options := range map[string]Options{
		"data directory":     {},
		`"redpanda"`:         {Dir: t.TempDir(), Kafka: "redpanda"},
		"3 embedded brokers": {Dir: t.TempDir(), Brokers: 3},
		"2 apache brokers":   {Dir: t.TempDir(), Kafka: Apache, Brokers: 2},
	} {
		_, err := Start(t.Context(), options)
		wantError(t, err, want)
	}
}

func TestAMissingToolIsNamedWithTheAlternatives(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	t.Setenv(cacheVariable, t.TempDir())
	_, err := Start(t.Context(), Options{Dir: t.TempDir(), NoKafka: true, NoPostgres: true})
	wantError(t, err, "needs npm", "ROOMLOG_CLICKHOUSE_URL", "Compose")
	_, err = Start(t.Context(), Options{Dir: t.TempDir(), Kafka: Apache, NoClickHouse: true, NoPostgres: true})
	wantError(t, err, "needs java", "ROOMLOG_KAFKA_BROKERS", "Compose")
}

func TestDataOfAnotherPostgresVersionIsRefused(t *testing.T) {
	data := t.TempDir()
	check(t, os.WriteFile(filepath.Join(data, "PG_VERSION"), []byte("11\n"), 0o600))
	_, err := new(Stack).postgresBinaries(t.Context(), data)
	wantError(t, err, "written by Postgres 11")
}
