package state

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// Threads tells of each of a user's threads, with the seqs of its messages that wait for a reply, ascending.
func (s *Store) Threads(ctx context.Context, tenant, user string, found func(roomID, threadID string, waiting []int64)) error {
	var roomID, threadID string
	var waiting []int64
	rows, _ := s.queries.Query(ctx, `
		SELECT r.id, r.thread_id, ARRAY(SELECT j.seq FROM jobs j WHERE j.room_number = r.number ORDER BY j.seq)`+
		roomsOfUser+`AND r.kind = 'thread'`, label(tenant), label(user))
	_, err := pgx.ForEachRow(rows, []any{&roomID, &threadID, &waiting}, func() error {
		found(roomID, threadID, waiting)
		return nil
	})
	if err != nil {
		return fmt.Errorf("list threads in Postgres: %w", err)
	}
	return nil
}
