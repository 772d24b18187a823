package history

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// Analytics count what users and agents posted. A message still counts once it is edited or deleted,
// so that past figures hold. System messages and deleted rooms do not count.

// Bucket is a count for the interval that starts at Time, which is in the range's location.
type Bucket struct {
	Time  time.Time
	Count int64
}

// Rank is how many messages a room or a sender has.
type Rank struct {
	ID    string
	Count int64
}

func (s *Store) insertActivity(ctx context.Context, rows []messageRow) error {
	return s.insert(ctx, s.tables.Activity, []column{
		columnOf("tenant_id", rows, func(r *messageRow) string { return r.key.tenant }),
		columnOf("created_at", rows, func(r *messageRow) time.Time { return time.Unix(0, r.CreatedAt) }),
		columnOf("room_id", rows, func(r *messageRow) string { return r.key.room }),
		columnOf("sender_id", rows, func(r *messageRow) string { return r.SenderId }),
	})
}

// Buckets are cut here and not by ClickHouse, whose time zones may be older, or lack the caller's.
const bucketStart = "roundDown(toUnixTimestamp64Nano(created_at), {starts:Array(Int64)}) AS start"

// MessagesOverTime counts the messages of each interval, empty ones included.
func (s *Store) MessagesOverTime(ctx context.Context, tenant string, r Range) ([]Bucket, error) {
	sql := "SELECT " + bucketStart + ", toInt64(count()) FROM " + s.tables.Activity + " FINAL" + s.inRange() + " GROUP BY start"
	return s.series(ctx, tenant, r, sql)
}

// ActiveUsers counts the users who posted in each interval, empty ones included.
func (s *Store) ActiveUsers(ctx context.Context, tenant string, r Range) ([]Bucket, error) {
	// Repeated rows add no users. Hashes are counted twice as fast as ids, and among a million users
	// two share one with odds of 1 in 30 million.
	sql := "SELECT " + bucketStart + ", toInt64(uniqExact(cityHash64(sender_id))) FROM " + s.tables.Activity + s.inRange() +
		" AND sender_id != '' GROUP BY start"
	return s.series(ctx, tenant, r, sql)
}

// TopRooms returns the rooms with the most messages. Ties are in order of id.
func (s *Store) TopRooms(ctx context.Context, tenant string, r Range) ([]Rank, error) {
	return s.ranking(ctx, tenant, r, "room_id")
}

// TopSenders returns the users who posted the most. Ties are in order of id.
func (s *Store) TopSenders(ctx context.Context, tenant string, r Range) ([]Rank, error) {
	return s.ranking(ctx, tenant, r, "sender_id")
}

// inRange is the WHERE clause for the rows that rangeParams covers.
func (s *Store) inRange() string {
	return " WHERE " + s.inTenant() +
		" AND created_at >= fromUnixTimestamp64Nano({from:Int64}, 'UTC') AND created_at < fromUnixTimestamp64Nano({to:Int64}, 'UTC')"
}

func rangeParams(tenant string, r Range) params {
	return params{"tenant": tenant, "from": r.From.UnixNano(), "to": r.To.UnixNano()}
}

func (s *Store) series(ctx context.Context, tenant string, r Range, sql string) ([]Bucket, error) {
	r, err := r.settled(time.Now())
	if err != nil {
		return nil, err
	}
	buckets, err := r.buckets()
	if err != nil {
		return nil, err
	}
	starts := pluck(buckets, func(b *Bucket) int64 { return b.Time.UnixNano() })
	p := rangeParams(tenant, r)
	p["starts"] = starts
	var start, count int64
	err = s.report(ctx, func(ctx context.Context) error {
		return s.each(ctx, sql, p, []any{&start, &count}, func() error {
			i, found := slices.BinarySearch(starts, start)
			if !found {
				return fmt.Errorf("no bucket starts at %d", start)
			}
			buckets[i].Count = count
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return buckets, nil
}

func (s *Store) ranking(ctx context.Context, tenant string, r Range, column string) ([]Rank, error) {
	r, err := r.settled(time.Now())
	if err != nil {
		return nil, err
	}
	sql := "SELECT " + column + " AS id, toInt64(count()) AS messages FROM " + s.tables.Activity + " FINAL" + s.inRange() +
		" AND id != '' GROUP BY id ORDER BY messages DESC, id LIMIT {limit:UInt32}"
	p := rangeParams(tenant, r)
	p["limit"] = r.Limit
	var ranks []Rank
	var rank Rank
	err = s.report(ctx, func(ctx context.Context) error {
		return s.each(ctx, sql, p, []any{&rank.ID, &rank.Count}, func() error {
			ranks = append(ranks, rank)
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return ranks, nil
}
