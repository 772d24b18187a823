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

// Stores is the two projections as the owners see them. It implements owner.Store.
type Stores struct {
	Log     *eventlog.Log
	State   *state.Store
	History *history.Store

	polls singleflight.Group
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
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	lower, err := s.State.Checkpoints(ctx)
	if err != nil {
		return nil, err
	}
	quick, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	other, err := s.History.Checkpoints(quick)
	if err != nil {
		// Kafka's copy lets a partition change hands while ClickHouse is away.
		if other, err = s.Log.Committed(ctx, projections.History); err != nil {
			return nil, fmt.Errorf("neither ClickHouse nor Kafka gave history's checkpoints: %w", err)
		}
	}
	for p, at := range other {
		if at.Offset < lower[p].Offset {
			lower[p] = at
		}
	}
	return lower, nil
}

// Load asks the projection that holds the needs' kind.
func (s *Stores) Load(ctx context.Context, partition int32, needs []domain.Need) ([]domain.Fact, int64, error) {
	if needs[0].Kind == domain.NeedMessage {
		return s.History.Load(ctx, partition, needs)
	}
	return s.State.Load(ctx, partition, needs)
}

// Receipts returns the outcomes of a partition's recent commands.
func (s *Stores) Receipts(ctx context.Context, partition int32) ([]*pb.Receipts_Entry, error) {
	return s.State.Receipts(ctx, partition)
}
