package projections

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/internal/eventlog"
)

const (
	// A round stops gathering at either size, which bounds memory however far behind it is.
	maxRoundRecords = 50_000
	maxRoundBytes   = 32 << 20
	// The client's first answer after a pause holds only what arrived first. This is the wait for the rest.
	secondLook = 3 * time.Millisecond
	// While the partitions are known to have more, it is worth waiting for.
	catchUpWait = 100 * time.Millisecond
)

// Round is what one write stores: a batch for each partition that has advanced.
type Round struct {
	Batches []Batch
	// Behind is how many records each partition had beyond its batch.
	Behind map[int32]int64
	// Stopped holds the partitions that cannot be read past their batch. They are no longer followed.
	Stopped map[int32]error

	records, bytes int
}

// Gather waits for records and returns all that is at hand, up to a bound. It is empty if ctx ends first.
func Gather(ctx context.Context, f *eventlog.Follower) Round {
	r := Round{Behind: map[int32]int64{}, Stopped: map[int32]error{}}
	batches := map[int32]*Batch{}
	spans := f.Poll(ctx)
	for polls := 1; len(spans) > 0; polls++ {
		for _, span := range spans {
			if batches[span.Partition] == nil {
				batches[span.Partition] = &Batch{Partition: span.Partition, From: span.From, To: span.From}
			}
			r.add(f, batches[span.Partition], span)
		}
		if r.full() || polls > 1 && !r.isBehind() {
			break
		}
		patience := secondLook
		if r.isBehind() {
			patience = catchUpWait
		}
		soon, cancel := context.WithTimeout(ctx, patience)
		spans = f.Poll(soon)
		cancel()
	}
	for _, b := range batches {
		if b.To != b.From {
			r.Batches = append(r.Batches, *b)
		}
	}
	return r
}

func (r *Round) add(f *eventlog.Follower, b *Batch, span eventlog.Span) {
	if r.Stopped[span.Partition] != nil {
		return
	}
	r.records += len(span.Entries)
	for _, entry := range span.Entries {
		r.bytes += len(entry.Value)
	}
	r.Behind[span.Partition] = span.Behind
	if err := b.add(span); err != nil {
		r.Stopped[span.Partition] = err
		delete(r.Behind, span.Partition)
		f.Drop(span.Partition)
	}
}

func (r *Round) full() bool { return r.records >= maxRoundRecords || r.bytes >= maxRoundBytes }

func (r *Round) isBehind() bool {
	for _, n := range r.Behind {
		if n > 0 {
			return true
		}
	}
	return false
}
