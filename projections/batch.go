package projections

import (
	"context"
	"errors"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Sink is a store that is built from the log.
type Sink interface {
	// Checkpoints returns how far the store has come, by partition.
	Checkpoints(ctx context.Context) ([]eventlog.Position, error)
	// Write stores batches of different partitions durably, and moves each checkpoint from From to To.
	// After an error any part may have been stored, and the caller starts again from the checkpoints.
	Write(ctx context.Context, batches []Batch) error
}

// ErrMoved is returned by Write when a checkpoint is not where its batch starts: another worker or
// a rebuild has moved it.
var ErrMoved = errors.New("the checkpoint has moved")

// Batch is a stretch of one partition, decoded.
type Batch struct {
	Partition int32
	From, To  eventlog.Position
	Records   []Record
	Claims    []Claim
}

// Record is a record that counts, with its offset.
type Record struct {
	*pb.Record
	Offset int64
}

// Claim is a claim that counts. Reading can start at After, which is just behind it.
type Claim struct {
	*pb.Claim
	After eventlog.Position
}

// add appends a span. If an entry cannot be decoded, the batch ends before it.
func (b *Batch) add(span eventlog.Span) error {
	for _, entry := range span.Entries {
		if entry.IsClaim() {
			claim, err := entry.Claim()
			if err != nil {
				return err
			}
			b.Claims = append(b.Claims, Claim{claim, entry.After()})
		} else {
			rec, err := entry.Record()
			if err != nil {
				return err
			}
			b.Records = append(b.Records, Record{rec, entry.Offset})
		}
		b.To = entry.After()
	}
	b.To = span.To
	return span.Err
}
