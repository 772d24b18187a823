package history

import (
	"context"
	"fmt"

	"github.com/roomlog/roomlog/domain"
)

// Landmark is an event whose record counted, and where that record is. A reader of the log can start there.
type Landmark struct {
	Room            domain.Stream
	Version, Offset int64
}

// Point is a place in a room's history. At most one field is set; with none it is the beginning.
type Point struct {
	// Offset is in the room's partition.
	Offset int64
	// Seq is a message's.
	Seq int64
	// Time is in nanoseconds since the Unix epoch.
	Time int64
}

// located is the query for the stored events that meet a condition. An edited message's row stands
// for its posting, whose offset it no longer has: that is -1 here.
func (s *Store) located(where string) string {
	return "(SELECT tenant_id, room_id, version, kafka_offset AS at, toUnixTimestamp64Nano(time) AS ns, toInt64(0) AS posts FROM " +
		s.tables.Events + " WHERE " + where +
		" UNION ALL SELECT tenant_id, room_id, version, if(revision = 0, kafka_offset, -1), toUnixTimestamp64Nano(created_at), seq FROM " +
		s.tables.Messages + " WHERE " + where + ")"
}

// RoomLandmark returns the latest of a room's events from which reading misses none at or after a
// point. A row that is missing only makes it an earlier one. It is the zero value if there is none.
func (s *Store) RoomLandmark(ctx context.Context, room domain.Stream, from Point) (Landmark, error) {
	before, after := "at BETWEEN 0 AND {point:Int64} - 1", "at >= {point:Int64}"
	switch {
	case from.Seq > 0:
		before, after = "posts BETWEEN 1 AND {point:Int64} - 1", "posts >= {point:Int64}"
	case from.Time > 0:
		before, after = "ns < {point:Int64}", "ns >= {point:Int64}"
	}
	p := roomParams(room)
	p["point"] = max(from.Offset, from.Seq, from.Time)
	events := s.located(theRoom)
	return s.landmark(ctx, p, fmt.Sprintf("%s WHERE at >= 0 AND version <= (SELECT least(maxIf(version, %s) + 1, minIfOrNull(version, %s)) FROM %[1]s)",
		events, before, after))
}

// PartitionLandmark returns the latest event of any room at or before an offset, or the zero value.
// It reads two columns of every row.
func (s *Store) PartitionLandmark(ctx context.Context, partition int32, offset int64) (Landmark, error) {
	// Looking only so far back spares ClickHouse the other columns of nearly all rows.
	const reach = 100_000
	p := params{"partition": partition, "first": max(offset-reach, 0), "last": offset}
	return s.landmark(ctx, p, s.located("kafka_partition = {partition:Int32} AND kafka_offset BETWEEN {first:Int64} AND {last:Int64}")+" WHERE at >= 0")
}

func (s *Store) landmark(ctx context.Context, p params, events string) (mark Landmark, err error) {
	var tenant, room string
	sql := "SELECT tenant_id, room_id, version, at FROM " + events + " ORDER BY at DESC LIMIT 1"
	err = s.report(ctx, func(ctx context.Context) error {
		return s.each(ctx, sql, p, []any{&tenant, &room, &mark.Version, &mark.Offset}, func() error {
			mark.Room = domain.RoomStream(tenant, room)
			return nil
		})
	})
	return mark, err
}
