package ingress

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/projections"
	"github.com/roomlog/roomlog/projections/history"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	pollTimeout     = 5 * time.Second
	historyPatience = time.Second
)

// Stores is the two projections as the owners see them. It implements owner.Store.
type Stores struct {
	Log     *eventlog.Log
	State   *state.Store
	History *history.Store

	polls singleflight.Group
	// Keys are gathered apart, so that rooms in full flow do not wait for others to load.
	streams, keys gatherer
}

// Projected returns the lower of the two checkpoints. A slightly old answer is as safe as a new one,
// so callers share it.
func (s *Stores) Projected(ctx context.Context) ([]eventlog.Position, error) {
	select {
	case result := <-s.polls.DoChan("", func() (any, error) { return s.projected() }):
		return result.Val.([]eventlog.Position), result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *Stores) projected() ([]eventlog.Position, error) {
	ctx, cancel := context.WithTimeout(context.Background(), pollTimeout)
	defer cancel()
	lower, err := s.State.Checkpoints(ctx)
	if err != nil {
		return nil, err
	}
	other, err := s.historyCheckpoints()
	if err != nil {
		return nil, err
	}
	for p, at := range other {
		if at.Offset < lower[p].Offset {
			lower[p] = at
		}
	}
	return lower, nil
}

// historyCheckpoints falls back on Kafka's copy, which lets a partition change hands while ClickHouse is away.
func (s *Stores) historyCheckpoints() ([]eventlog.Position, error) {
	// The driver connects without looking at the context, so the query may outlast the wait for it.
	select {
	case result := <-s.polls.DoChan(projections.History, func() (any, error) {
		ctx, cancel := context.WithTimeout(context.Background(), historyPatience)
		defer cancel()
		return s.History.Checkpoints(ctx)
	}):
		if result.Err == nil {
			return result.Val.([]eventlog.Position), nil
		}
	case <-time.After(historyPatience):
	}
	ctx, cancel := context.WithTimeout(context.Background(), pollTimeout)
	defer cancel()
	committed, err := s.Log.Committed(ctx, projections.History)
	if err != nil {
		return nil, fmt.Errorf("neither ClickHouse nor Kafka gave history's checkpoints: %w", err)
	}
	return committed, nil
}

// Load asks the projection that holds the needs' kind.
func (s *Stores) Load(ctx context.Context, partition int32, needs []domain.Need) ([]domain.Fact, int64, error) {
	switch needs[0].Kind {
	case domain.NeedMessage:
		return s.History.Load(ctx, partition, needs)
	case domain.NeedKey, domain.NeedKeyFilter:
		return s.keys.load(ctx, s.State.LoadAcross, partition, needs)
	}
	return s.streams.load(ctx, s.State.LoadAcross, partition, needs)
}

// Receipts returns the outcomes of a partition's recent commands.
func (s *Stores) Receipts(ctx context.Context, partition int32) ([]*pb.Receipts_Entry, error) {
	return s.State.Receipts(ctx, partition)
}
