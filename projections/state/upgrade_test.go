package state

import (
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
)

// olderSession connects as a node of release 1 does.
func olderSession(t *testing.T, url string) *pgx.Conn {
	cfg, err := pgx.ParseConfig(url)
	check(t, err)
	cfg.RuntimeParams["application_name"] = "roomlog"
	conn, err := pgx.ConnectConfig(t.Context(), cfg)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close(t.Context()) })
	return conn
}

func wantFinished(t *testing.T, s *Store, want bool) {
	t.Helper()
	finished, err := s.UpgradeFinished(t.Context())
	check(t, err)
	wantList(t, "finished", []bool{finished}, want)
}

func TestAnUpgradeIsFinishedOnlyWithNoOlderNodeAndNoRebuild(t *testing.T) {
	t.Parallel()
	wantFinished(t, open(t, migrated(t)), true)

	ctx, url := t.Context(), storetest.Postgres(t)
	older := olderSession(t, url)
	check(t, Migrate(ctx, url))
	s := sceneOn(t, open(t, url), 1)
	wantReceipts := func(want int) {
		t.Helper()
		s.group("ann")
		s.flush()
		got := 0
		for partition := range int32(testPartitions) {
			receipts, err := s.store.Receipts(ctx, partition)
			check(t, err)
			got += len(receipts)
		}
		wantList(t, "receipts", []int{got}, want)
	}
	s.Now = time.Now().UnixNano()
	wantReceipts(1)
	const takeover = `SELECT entries FROM roomlog.receipts`
	wantError(t, FinishUpgrade(ctx, url, func(int64, int64) {}), "an older roomlog is still connected")
	_, err := older.Exec(ctx, takeover)
	check(t, err)
	check(t, older.Close(ctx))

	check(t, Migrate(ctx, url))
	maintenance, err := Maintain(ctx, url, testPartitions)
	check(t, err)
	scratch, err := maintenance.NewScratch(ctx, eventlog.Identity{TopicID: "topic", Partitions: testPartitions})
	check(t, err)
	wantList(t, "a rebuild's version", column[int](t, scratch.store, `SELECT max(version_id) FROM goose_db_version`), sharedVersion)
	wantError(t, FinishUpgrade(ctx, url, func(int64, int64) {}), "while a rebuild")
	check(t, scratch.Drop(ctx))
	maintenance.Close()
	wantFinished(t, s.store, false)

	for range 2 {
		check(t, FinishUpgrade(ctx, url, func(int64, int64) {}))
		wantFinished(t, s.store, true)
	}
	wantReceipts(2)
	_, err = olderSession(t, url).Exec(ctx, takeover)
	wantError(t, err, `"entries" does not exist`)
}
