package traffic

import (
	"context"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/report"
)

func (r *run) tour(ctx context.Context, workload string, t *load.Tour, beside baseline) (baseline, error) {
	return r.measure(workload, beside, func(probes load.Probes) (load.Result, error) { return t.Run(ctx, r.Window, probes) })
}

// hotRooms measures the rate that the other tours are compared with: each socket in one new room.
func (r *run) hotRooms(ctx context.Context) (*load.Tour, baseline, error) {
	t, err := load.NewTour(ctx, r.rig.Client, r.Sockets, 1, r.InFlight)
	if err != nil {
		return nil, baseline{}, err
	}
	hot, err := r.tour(ctx, "hot rooms", t, baseline{})
	return t, hot, err
}

// restart leaves the new node nothing in memory, since it reads only what the projections lack.
func (r *run) restart(ctx context.Context) error {
	if err := r.rig.CatchUp(ctx); err != nil {
		return err
	}
	return r.rig.Restart(ctx)
}

func (r *run) oldRooms(ctx context.Context) error {
	t, hot, err := r.hotRooms(ctx)
	if err == nil {
		err = t.Fill(ctx, r.History)
	}
	if err == nil {
		err = r.restart(ctx)
	}
	if err == nil {
		_, err = r.tour(ctx, "old rooms", t, hot)
	}
	if err != nil {
		return err
	}
	bytes, err := r.rig.PostgresBytes(ctx)
	if err == nil {
		r.record("Postgres after them", report.Figure(float64(bytes)/float64(t.Sent()), "bytes a message"), "")
	}
	return err
}

func (r *run) manyRooms(ctx context.Context) error {
	t, err := load.NewTour(ctx, r.rig.Client, r.Sockets, r.RoomsEach, r.InFlight)
	if err != nil {
		return err
	}
	_, hot, err := r.hotRooms(ctx)
	if err == nil {
		err = t.Fill(ctx, 1)
	}
	if err == nil {
		err = r.restart(ctx)
	}
	if err == nil {
		_, err = r.tour(ctx, "cold rooms", t, hot)
	}
	if err == nil {
		err = t.Fill(ctx, 2) // which loads those that the window did not reach
	}
	if err == nil {
		_, err = r.tour(ctx, "many rooms", t, hot)
	}
	return err
}

func (r *run) marks(ctx context.Context) error {
	for _, receipts := range []string{"all", "own"} {
		cost, err := load.Marks(ctx, r.rig.Client, receipts, r.Members, r.Rate, r.Window)
		if err != nil {
			return err
		}
		r.record("marks, receipts "+receipts, report.Figure(cost.Events, "events a message, and ")+" "+report.Figure(cost.Frames, "frames to each socket"), "")
	}
	return nil
}
