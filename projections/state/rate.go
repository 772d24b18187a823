package state

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const rateCounters = volatileSchema + ".rate_counters"

// Window allows Limit uses in any stretch of time as long as Per.
type Window struct {
	Limit int
	Per   time.Duration
}

// Spend counts a use of a key if every window has room for it, and reports whether it did. It is exact
// across nodes. A key must always come with the same windows, and costs in proportion to their limits.
func (s *Store) Spend(ctx context.Context, key string, windows ...Window) (ok bool, err error) {
	var limits []int
	var lengths []time.Duration
	for _, w := range windows {
		if w.Limit <= 0 {
			return false, nil
		}
		limits, lengths = append(limits, w.Limit), append(lengths, w.Per)
	}
	if len(windows) == 0 {
		return true, nil
	}
	err = pipelined(ctx, s.queries, func(b *pgx.Batch) {
		// The row's lock orders the callers, and clock_timestamp(), unlike now(), is read once it is held.
		b.Queue(`
			INSERT INTO `+rateCounters+` AS c (key, uses, expires_at)
			VALUES ($1, ARRAY[clock_timestamp()], clock_timestamp() + $2::interval)
			ON CONFLICT (key) DO UPDATE
			SET uses = ARRAY(SELECT used FROM unnest(c.uses) used WHERE used > clock_timestamp() - $2) || clock_timestamp(),
			    expires_at = clock_timestamp() + $2
			WHERE NOT EXISTS (
			    SELECT FROM unnest($3::bigint[], $4::interval[]) w (most, per)
			    WHERE w.most <= (SELECT count(*) FROM unnest(c.uses) used WHERE used > clock_timestamp() - w.per))`,
			[]byte(key), slices.Max(lengths), limits, lengths,
		).Exec(func(tag pgconn.CommandTag) error {
			ok = tag.RowsAffected() == 1
			return nil
		})
		s.ratePruning.queue(b, rateCounters, "expires_at < now()")
	})
	if err != nil {
		return false, fmt.Errorf("count a use in Postgres: %w", err)
	}
	return ok, nil
}

// Refund takes back the latest use of a key.
func (s *Store) Refund(ctx context.Context, key string) error {
	_, err := s.queries.Exec(ctx, `UPDATE `+rateCounters+` SET uses = uses[:cardinality(uses) - 1] WHERE key = $1`, []byte(key))
	if err != nil {
		return fmt.Errorf("take a use back in Postgres: %w", err)
	}
	return nil
}
