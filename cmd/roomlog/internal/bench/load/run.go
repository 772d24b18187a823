package load

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	joinsAtOnce = 64
	// reconnectsAtOnce stays under a listener's backlog, past which the kernel would add waits of a second.
	reconnectsAtOnce = 1000
	maxWarmUp        = time.Second
)

// Result is what was seen in the measured window. What could not be measured is 0.
type Result struct {
	Workload
	Seconds    float64 `json:"seconds"`
	Acks       int64   `json:"acks"`
	Deliveries int64   `json:"deliveries"`
	// The time from send to delivery is measured where sends come at a fixed rate.
	P50Millis float64 `json:"p50_ms,omitempty"`
	P99Millis float64 `json:"p99_ms,omitempty"`
	// RSSBefore is from before the first socket opened, and RSSAfter from the window's end.
	RSSBefore int64              `json:"rss_before_bytes,omitempty"`
	RSSAfter  int64              `json:"rss_after_bytes,omitempty"`
	CPU       map[string]float64 `json:"cpu_seconds,omitempty"`
	Stolen    float64            `json:"stolen_seconds,omitempty"`
	// CatchUpSeconds is from the last send until both projections were at the log's end.
	CatchUpSeconds float64 `json:"catch_up_seconds,omitempty"`
}

// Run measures a workload in new rooms, for a window that follows a short warm-up. It fails unless
// every socket got every message of its room, those of the warm-up too, once and in order.
func Run(ctx context.Context, target Target, w Workload, window time.Duration, probes Probes) (Result, error) {
	rooms, err := target.CreateRooms(ctx, w.Rooms, w.RoomSize)
	if err != nil {
		return Result{}, fmt.Errorf("create rooms: %w", err)
	}
	if err := optional(ctx, probes.Prepare); err != nil {
		return Result{}, err
	}
	before, err := probes.usage(ctx)
	if err != nil {
		return Result{}, err
	}
	c, ctx := newCrowd(ctx, target, rooms, 0)
	defer c.close()
	if err := c.connect(ctx, joinsAtOnce); err != nil {
		return Result{}, err
	}
	result := Result{Workload: w, RSSBefore: before.RSS}
	stop := c.start(ctx, w.Shape)
	if !w.Idle() {
		wait.For(ctx, min(window/3, maxWarmUp))
	}
	latency := &histogram{}
	c.latency.Store(latency)
	if err := probes.measure(ctx, window, c.progress, &result); err != nil {
		c.fail(err)
	}
	c.latency.Store(nil)
	result.P50Millis, result.P99Millis = 1000*latency.quantile(0.5).Seconds(), 1000*latency.quantile(0.99).Seconds()
	stop()
	if w.Idle() {
		probes.CatchUp = nil
	}
	if err := probes.finish(ctx, c.drain, &result); err != nil {
		return Result{}, err
	}
	return result, context.Cause(ctx)
}

// start begins the traffic, and returns how to stop it.
func (c *crowd) start(ctx context.Context, shape Shape) (stop func()) {
	running, cancel := context.WithCancel(ctx)
	var pacers sync.WaitGroup
	if shape.Rate > 0 {
		pacers.Go(func() { pace(running, shape.Rate, func(i int) { c.rooms[i%len(c.rooms)].sendTimed() }) })
	}
	if shape.Churn > 0 {
		pacers.Go(func() { c.churn(ctx, running, shape.Churn) })
	}
	if shape.InFlight > 0 {
		c.keepInFlight(int64(shape.InFlight), math.MaxInt64)
	}
	return func() {
		cancel()
		pacers.Wait()
		c.keepInFlight(0, 0)
	}
}

// Resume connects every user at once, each so many messages behind, and returns the time until all have caught up.
func Resume(ctx context.Context, target *Roomlog, rooms []Room, behind int) (time.Duration, error) {
	c, ctx := newCrowd(ctx, target, rooms, int64(behind))
	defer c.close()
	began := time.Now()
	if err := c.connect(ctx, reconnectsAtOnce); err != nil {
		return 0, err
	}
	err := c.drain(ctx)
	return time.Since(began), err
}

// Send has the first user of each room, with nobody else connected, send count messages one after
// another. It moves the rooms' heads, and returns the time from the first send to the last delivery.
func Send(ctx context.Context, target *Roomlog, rooms []Room, count int) (time.Duration, error) {
	alone := make([]Room, len(rooms))
	for i, r := range rooms {
		alone[i] = Room{ID: r.ID, Users: r.Users[:1], Head: r.Head}
		rooms[i].Head += int64(count)
	}
	c, ctx := newCrowd(ctx, target, alone, 0)
	defer c.close()
	if err := c.connect(ctx, joinsAtOnce); err != nil {
		return 0, err
	}
	began := time.Now()
	c.keepInFlight(1, int64(count))
	err := c.drain(ctx)
	return time.Since(began), err
}
