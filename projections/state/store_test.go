package state

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/linktest"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func openError(t *testing.T, url string) error {
	s, err := Open(t.Context(), url, testPartitions)
	if err == nil {
		s.Close()
	}
	return err
}

func TestNodesMigrateAtOnceAndRefuseASchemaOfAnotherVersion(t *testing.T) {
	url := storetest.Postgres(t)
	wantError(t, openError(t, url), "run `roomlog migrate`")
	var nodes errgroup.Group
	for range 4 {
		nodes.Go(func() error {
			if err := Migrate(t.Context(), url); err != nil {
				return err
			}
			return openError(t, url)
		})
	}
	check(t, nodes.Wait())

	s := open(t, url)
	for _, schema := range []string{liveSchema, volatileSchema} {
		versions := schema + ".goose_db_version"
		exec(t, s, `INSERT INTO `+versions+` (version_id, is_applied) VALUES (9999, true)`)
		wantError(t, Migrate(t.Context(), url), "by a later roomlog")
		wantError(t, openError(t, url), "by a later roomlog")
		exec(t, s, `DELETE FROM `+versions+` WHERE version_id = 9999`)
	}
	exec(t, s, `DELETE FROM goose_db_version WHERE version_id > 0`)
	wantError(t, openError(t, url), "run `roomlog migrate`")
}

func TestAnOrdinaryRoleMigratesAndFindsTheTablesInPsql(t *testing.T) {
	url := storetest.Postgres(t)
	admin, err := pgx.Connect(t.Context(), url)
	check(t, err)
	defer admin.Close(t.Context())
	name := admin.Config().Database
	_, err = admin.Exec(t.Context(), "CREATE ROLE "+name+" LOGIN PASSWORD 'pw'; GRANT CREATE ON DATABASE "+name+" TO "+name)
	check(t, err)
	url += "&user=" + name + "&password=pw"
	check(t, Migrate(t.Context(), url))
	check(t, openError(t, url))

	psql, err := pgx.Connect(t.Context(), url)
	check(t, err)
	defer psql.Close(t.Context())
	var user, path string
	check(t, psql.QueryRow(t.Context(), `SELECT user, current_setting('search_path') WHERE NOT EXISTS (SELECT FROM unread)`).Scan(&user, &path))
	wantList(t, "role and search_path", []string{user, path}, name, `"$user", public, roomlog`)
}

func TestErrorsNeverShowThePassword(t *testing.T) {
	good := storetest.Postgres(t)
	for _, url := range []string{
		good + "&password=hunter2", good + "&password=hunter2&sslmode=x&pool_max_conns=x",
		"postgres://u:hunter2@127.0.0.1:port/db", "postgres://u:%hunter2@127.0.0.1:port/db", "port=x password='hunter2",
	} {
		for _, err := range []error{Migrate(t.Context(), url), openError(t, url)} {
			if err == nil || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("got %v", err)
			}
		}
	}
}

func TestAStoreStaysBoundToItsFirstLog(t *testing.T) {
	nodes := twoNodes(t)
	first := eventlog.Identity{TopicID: "aa", Partitions: testPartitions}
	check(t, nodes[0].Bind(t.Context(), first))
	wantError(t, nodes[1].Bind(t.Context(), eventlog.Identity{TopicID: "bb", Partitions: testPartitions}), "another log")
	wantError(t, nodes[1].Bind(t.Context(), eventlog.Identity{TopicID: "aa", Partitions: 8}), "partitions")
	check(t, nodes[1].Bind(t.Context(), first))
}

func TestCommitsStayDurableAndAReadOnlyDatabaseIsNotWritable(t *testing.T) {
	s := open(t, migrated(t))
	check(t, s.Writable(t.Context()))
	alter := "ALTER DATABASE " + s.core.Config().ConnConfig.Database
	exec(t, s, alter+" SET synchronous_commit = off;"+alter+" SET default_transaction_read_only = on")
	s.core.Reset()
	wantError(t, s.Writable(t.Context()), "read-only")
	wantList(t, "synchronous_commit", column[string](t, s, `SHOW synchronous_commit`), "on")
	wantList(t, "idle time-out", column[string](t, s, `SHOW idle_in_transaction_session_timeout`), "3s")
}

func TestIdleConnectionsThatWentSilentAreReplaced(t *testing.T) {
	cfg, err := parseURL(migrated(t))
	check(t, err)
	var dials atomic.Int32
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	old := linktest.New(listener)
	old.Start(net.JoinHostPort(cfg.ConnConfig.Host, fmt.Sprint(cfg.ConnConfig.Port)))
	cfg.ConnConfig.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		if dials.Add(1) == 1 {
			address = old.Addr()
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	cfg.ConnConfig.TLSConfig, cfg.ConnConfig.Fallbacks = nil, nil
	cfg.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return true }
	pool, err := pgxpool.NewWithConfig(t.Context(), cfg)
	check(t, err)
	defer pool.Close()
	defer old.Close()
	check(t, pool.Ping(t.Context()))

	old.Replies.Shut()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	check(t, pool.Ping(ctx))
}
