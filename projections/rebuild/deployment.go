// Package rebuild projects the whole log into scratch tables, beside a deployment that may be
// serving. Run then swaps them in; Verify compares them with the tables that serve, and drops them.
//
// It appends nothing and starts no worker, so it fires no webhook and calls no agent.
package rebuild

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/projections"
	"github.com/roomlog/roomlog/projections/history"
)

const cleanUpTimeout = 5 * time.Minute

// Deployment says where the log and the databases are, and who is told of progress.
type Deployment struct {
	Log         *eventlog.Log
	PostgresURL string
	History     history.Config
	// Progress is told how many of the log's records have been stored, from 0 up to the total.
	Progress func(done, total int64)
	// Notice is told, in a sentence, of each further step.
	Notice func(text string)
}

// live is the tables of a projection that serve.
type live interface {
	Identity(ctx context.Context) (eventlog.Identity, error)
	Checkpoints(ctx context.Context) ([]eventlog.Position, error)
}

// scratch is a projection's second set of tables.
type scratch interface {
	projections.Sink
	// Settle readies tables that have been filled for reading.
	Settle(ctx context.Context) error
	Swap(ctx context.Context, catchUp projections.CatchUp) error
	Drop(ctx context.Context) error
}

// projection is one of the two, in one run.
type projection struct {
	name, database string
	live           live
	scratch        scratch
	// rebinds is set if the live checkpoints mean nothing in this log.
	rebinds bool
}

func offsetsOf(positions []eventlog.Position) []int64 {
	offsets := make([]int64, len(positions))
	for p, at := range positions {
		offsets[p] = at.Offset
	}
	return offsets
}

// fill feeds the log from its start to all scratch tables at once.
func (d Deployment) fill(ctx context.Context, until []int64, all []*projection) error {
	var total int64
	for _, offset := range until {
		total += offset
	}
	var sinks []projections.Sink
	for _, p := range all {
		sinks = append(sinks, p.scratch)
	}
	d.Progress(0, total)
	return projections.Feed(ctx, d.Log, until, func(left int64) { d.Progress(total-left, total) }, sinks...)
}

func (d Deployment) feedToEnd(ctx context.Context, sink projections.Sink) error {
	ends, err := d.Log.Ends(ctx)
	if err != nil {
		return err
	}
	return projections.Feed(ctx, d.Log, ends, nil, sink)
}

// dropScratch also runs after an interruption.
func dropScratch(ctx context.Context, all []*projection) (err error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	for _, p := range all {
		if p.scratch != nil {
			err = errors.Join(err, p.scratch.Drop(ctx))
		}
	}
	if err != nil {
		return fmt.Errorf("%w; the next rebuild or verify will drop them", err)
	}
	return nil
}
