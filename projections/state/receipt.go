package state

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/projections"
	"github.com/roomlog/roomlog/schemas/pb"
)

// staleAfter spares a rebuild the receipts of commands that nobody retries any more. It is far longer
// than receipts are kept, because it compares the clocks of two nodes.
const staleAfter = time.Hour

// The statements take the columns by their places, since the last is renamed when an upgrade is finished.

func (s *Store) planReceipts(p *plan, batches []projections.Batch) {
	oldest := time.Now().Add(-staleAfter).UnixNano()
	var rows arrays
	for _, b := range batches {
		receipts := &pb.Receipts{}
		for _, rec := range b.Records {
			if domain.NeedsReceipt(rec.Record) && rec.Events[0].Time >= oldest {
				receipts.Entries = append(receipts.Entries, &pb.Receipts_Entry{CommandId: rec.CommandId, Receipt: domain.ReceiptOf(rec.Record)})
			}
		}
		if len(receipts.Entries) > 0 {
			rows.add(b.Partition, b.To.Offset, p.encode(receipts))
		}
	}
	rows.queue(p.Batch, `
		INSERT INTO receipts
		SELECT partition, next_offset, now(), outcomes FROM unnest($1::integer[], $2::bigint[], $3::bytea[]) u (partition, next_offset, outcomes)`)
	s.receiptPruning.queue(p.Batch, "receipts", "stored_at < now() - interval '3 minutes'")
}

// Receipts returns the outcomes of a partition's commands, oldest first: at least those that were
// stored in the last three minutes.
func (s *Store) Receipts(ctx context.Context, partition int32) ([]*pb.Receipts_Entry, error) {
	// Decoding into the same message appends to its entries.
	var all pb.Receipts
	rows, _ := s.core.Query(ctx, `
		SELECT outcomes FROM receipts r (partition, next_offset, stored_at, outcomes) WHERE partition = $1 ORDER BY next_offset`, partition)
	if _, err := pgx.ForEachRow(rows, []any{decoder(all.UnmarshalVT)}, func() error { return nil }); err != nil {
		return nil, fmt.Errorf("read receipts from Postgres: %w", err)
	}
	return all.Entries, nil
}
