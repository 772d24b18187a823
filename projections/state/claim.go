package state

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/projections"
)

func planClaims(p *plan, batches []projections.Batch) {
	var claims arrays
	for _, b := range batches {
		for _, c := range b.Claims {
			claims.add(b.Partition, c.After.Offset-1, c.After.Epoch, c.After.Term, label(c.GetNode()), c.GetTime())
		}
	}
	claims.queue(p.Batch, `
		INSERT INTO claims (partition, claim_offset, epoch, term, node, claimed_ns)
		SELECT * FROM unnest($1::integer[], $2::bigint[], $3::bigint[], $4::bigint[], $5::text[], $6::bigint[])`)
}

// ClaimBefore returns the position just after the last stored claim whose offset is below the given one.
func (s *Store) ClaimBefore(ctx context.Context, partition int32, offset int64) (eventlog.Position, bool, error) {
	var after eventlog.Position
	err := s.core.QueryRow(ctx, `
		SELECT claim_offset + 1, epoch, term FROM claims WHERE partition = $1 AND claim_offset < $2
		ORDER BY claim_offset DESC LIMIT 1`, partition, offset).Scan(&after.Offset, &after.Epoch, &after.Term)
	if err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return after, false, fmt.Errorf("find a claim in Postgres: %w", err)
	}
	return after, err == nil, nil
}
