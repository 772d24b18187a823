package state

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/projections"
)

// The SQLSTATE codes that a write expects.
const (
	notNullViolation = "23502"
	lockNotAvailable = "55P03"
)

// addCheckpoints gives every partition a row, for writers to lock.
func (s *Store) addCheckpoints(ctx context.Context) error {
	// ON CONFLICT alone would wait for whoever is moving a checkpoint.
	_, err := s.core.Exec(ctx, `
		INSERT INTO checkpoints (partition)
		SELECT p FROM generate_series(0, $1::integer - 1) p WHERE p NOT IN (SELECT partition FROM checkpoints)
		ON CONFLICT DO NOTHING`, s.partitions)
	if err != nil {
		return fmt.Errorf("prepare the checkpoints in Postgres: %w", err)
	}
	return nil
}

// Checkpoints implements projections.Sink.
func (s *Store) Checkpoints(ctx context.Context) ([]eventlog.Position, error) {
	positions := make([]eventlog.Position, s.partitions)
	var partition int32
	var at eventlog.Position
	rows, _ := s.core.Query(ctx, `
		SELECT partition, next_offset, epoch, term, term_index FROM checkpoints WHERE partition < $1`, s.partitions)
	_, err := pgx.ForEachRow(rows, []any{&partition, &at.Offset, &at.Epoch, &at.Term, &at.Index}, func() error {
		positions[partition] = at
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("read the checkpoints in Postgres: %w", err)
	}
	return positions, nil
}

func partitionsOf(batches []projections.Batch) []int32 {
	return filter(batches, func(b projections.Batch) int32 { return b.Partition })
}

// planCheckpoints must come first. Whoever holds a partition's checkpoint is alone in writing the rows
// of its streams, so that writers cannot deadlock.
func planCheckpoints(p *plan, batches []projections.Batch) {
	// Longer than a transaction may idle, so that only a writer whom Postgres does not time out is evicted.
	p.Queue(`SET LOCAL lock_timeout = '4s'`)
	p.Queue(`SELECT FROM checkpoints WHERE partition = ANY ($1) ORDER BY partition FOR UPDATE`, partitionsOf(batches))
	var moves arrays
	for _, b := range batches {
		moves.add(b.Partition, b.From.Offset, b.From.Epoch, b.From.Term, b.From.Index, b.To.Offset, b.To.Epoch, b.To.Term, b.To.Index)
	}
	// A checkpoint that has moved is set to NULL, which fails, and so stops the statements sent behind it.
	moves.queue(p.Batch, `
		UPDATE checkpoints c
		SET next_offset = CASE WHEN (c.next_offset, c.epoch, c.term, c.term_index) =
		                            (u.from_offset, u.from_epoch, u.from_term, u.from_index) THEN u.next_offset END,
		    epoch = u.epoch, term = u.term, term_index = u.term_index
		FROM unnest($1::integer[], $2::bigint[], $3::bigint[], $4::bigint[], $5::bigint[],
		            $6::bigint[], $7::bigint[], $8::bigint[], $9::bigint[])
		     u (partition, from_offset, from_epoch, from_term, from_index, next_offset, epoch, term, term_index)
		WHERE c.partition = u.partition`,
	).Exec(func(tag pgconn.CommandTag) error {
		if tag.RowsAffected() != int64(len(batches)) {
			return fmt.Errorf("partitions %v do not have one checkpoint each: if the tables were emptied, restart this node", partitionsOf(batches))
		}
		return nil
	})
}

// explain turns a write's failure into projections.ErrMoved where that is the cause, and clears the
// way for the next attempt where a frozen writer is.
func (s *Store) explain(ctx context.Context, batches []projections.Batch, err error) error {
	if errors.Is(err, errUnknownRoom) {
		// Rooms are looked up before the checkpoints are compared.
		positions, readErr := s.Checkpoints(ctx)
		for _, b := range batches {
			if int(b.Partition) < len(positions) && positions[b.Partition] != b.From {
				return projections.ErrMoved
			}
		}
		return errors.Join(err, readErr)
	}
	failure, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case ok && failure.Code == notNullViolation && failure.TableName == "checkpoints":
		return projections.ErrMoved
	case ok && failure.Code == lockNotAvailable:
		return errors.Join(err, s.evictFrozen(ctx, partitionsOf(batches)))
	}
	return err
}

// evictFrozen ends the sessions that hold these checkpoints while they wait for their client. Postgres
// times out a writer that freezes between statements, but not one that does so in a pipeline or a COPY.
func (s *Store) evictFrozen(ctx context.Context, partitions []int32) error {
	_, err := s.core.Exec(ctx, `
		SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE backend_xid IN (SELECT xmax FROM checkpoints WHERE partition = ANY ($1))
		  AND wait_event_type = 'Client' AND state_change < now() - interval '3s'`, partitions)
	return err
}
