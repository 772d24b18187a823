package load

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	joinsAtOnce = 64
	// reconnectsAtOnce stays under a listener's backlog, past which the kernel would add waits of a second.
	reconnectsAtOnce = 1000
	maxWarmUp        = time.Second
)

// The names of the processes that every run has.
const (
	Node      = "node"
	Generator = "generator"
)

// Usage is what processes have used so far.
type Usage struct {
	// RSS is the node's resident memory in bytes.
	RSS int64
	// CPU is seconds, by process.
	CPU map[string]float64
	// Stolen is the seconds for which a hypervisor has kept this machine's cores waiting.
	Stolen float64
}

// Probes look at a server from outside its protocol. Each may be nil.
type Probes struct {
	// Prepare is called when the rooms exist, before the first socket opens.
	Prepare func(context.Context) error
	Usage   func(context.Context) (Usage, error)
	// During runs beside the measured window, which lasts at least until it returns.
	During func(context.Context) error
	// CatchUp returns when the projections have reached the log's end.
	CatchUp func(context.Context) error
}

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

func (p Probes) usage(ctx context.Context) (Usage, error) {
	if p.Usage == nil {
		return Usage{}, nil
	}
	return p.Usage(ctx)
}

func optional(ctx context.Context, probe func(context.Context) error) error {
	if probe == nil {
		return nil
	}
	return probe(ctx)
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
	if err := c.measure(ctx, window, probes, &result); err != nil {
		c.fail(err)
	}
	stop()
	stopped := time.Now()
	if err := c.drain(ctx); err != nil {
		return Result{}, err
	}
	if probes.CatchUp != nil && !w.Idle() {
		if err := probes.CatchUp(ctx); err != nil {
			c.fail(err)
		}
		result.CatchUpSeconds = time.Since(stopped).Seconds()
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

func (c *crowd) measure(ctx context.Context, window time.Duration, probes Probes, result *Result) error {
	usedFirst, err := probes.usage(ctx)
	if err != nil {
		return err
	}
	began, latency := time.Now(), &histogram{}
	first, _ := c.progress()
	c.latency.Store(latency)

	beside, waiting := errgroup.WithContext(ctx)
	beside.Go(func() error { return optional(waiting, probes.During) })
	wait.For(waiting, window)
	if err := beside.Wait(); err != nil {
		return err
	}

	usedLast, err := probes.usage(ctx)
	if err != nil {
		return err
	}
	last, _ := c.progress()
	c.latency.Store(nil)
	result.Seconds = time.Since(began).Seconds()
	result.Acks, result.Deliveries = last.acks-first.acks, last.deliveries-first.deliveries
	result.P50Millis, result.P99Millis = 1000*latency.quantile(0.5).Seconds(), 1000*latency.quantile(0.99).Seconds()
	result.RSSAfter, result.CPU, result.Stolen = usedLast.RSS, usedLast.CPU, usedLast.Stolen-usedFirst.Stolen
	for process, seconds := range usedFirst.CPU {
		result.CPU[process] -= seconds
	}
	return nil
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
