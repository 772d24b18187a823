package traffic

import (
	"context"
	"errors"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/rig"
)

func (r *run) rest(ctx context.Context) error {
	publish, history, err := r.centrifugo(ctx)
	if err != nil {
		return err
	}
	callers, err := load.NewCallers(ctx, r.rig.Client, r.Connections)
	if err == nil {
		_, err = r.measure("REST sends", publish, func(p load.Probes) (load.Result, error) { return callers.Sends(ctx, r.Window, p) })
	}
	if err == nil {
		_, err = r.measure("REST pages", history, func(p load.Probes) (load.Result, error) { return callers.Pages(ctx, r.Window, p) })
	}
	if err == nil {
		_, err = r.measure("new rooms", publish, func(p load.Probes) (load.Result, error) { return callers.NewRooms(ctx, r.Window, p) })
	}
	return err
}

// centrifugo measures the same calls on Centrifugo with Redis, while roomlog is idle.
func (r *run) centrifugo(ctx context.Context) (publish, history baseline, err error) {
	if r.Centrifugo == "" {
		return publish, history, nil
	}
	peer, err := rig.StartCentrifugo(ctx, r.DataDir, r.Centrifugo, r.Redis)
	if err != nil {
		return publish, history, err
	}
	defer func() { err = errors.Join(err, peer.Stop()) }()
	var sends, pages load.Result
	callers, err := load.NewCallers(ctx, peer.Target(), r.Connections)
	if err == nil {
		sends, err = callers.Sends(ctx, r.Window, load.Probes{})
	}
	if err == nil {
		pages, err = callers.Pages(ctx, r.Window, load.Probes{})
	}
	if err != nil {
		return publish, history, peer.Explain(err)
	}
	return baselineOf("Centrifugo's publish", sends), baselineOf("Centrifugo's history", pages), nil
}
