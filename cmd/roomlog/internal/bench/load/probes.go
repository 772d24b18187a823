package load

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/internal/wait"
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

// measure fills in what the traffic that is running achieves, and what it costs, in a window from now.
func (p Probes) measure(ctx context.Context, window time.Duration, progress func() (got, due tally), result *Result) error {
	usedFirst, err := p.usage(ctx)
	if err != nil {
		return err
	}
	began := time.Now()
	first, _ := progress()

	beside, waiting := errgroup.WithContext(ctx)
	beside.Go(func() error { return optional(waiting, p.During) })
	wait.For(waiting, window)
	if err := beside.Wait(); err != nil {
		return err
	}

	usedLast, err := p.usage(ctx)
	if err != nil {
		return err
	}
	last, _ := progress()
	result.Seconds = time.Since(began).Seconds()
	result.Acks, result.Deliveries = last.acks-first.acks, last.deliveries-first.deliveries
	result.RSSAfter, result.CPU, result.Stolen = usedLast.RSS, usedLast.CPU, usedLast.Stolen-usedFirst.Stolen
	for process, seconds := range usedFirst.CPU {
		result.CPU[process] -= seconds
	}
	return nil
}

// finish follows the last send. It waits for what is under way, and then times the projections.
func (p Probes) finish(ctx context.Context, drain func(context.Context) error, result *Result) error {
	stopped := time.Now()
	if err := drain(ctx); err != nil || p.CatchUp == nil {
		return err
	}
	err := p.CatchUp(ctx)
	result.CatchUpSeconds = time.Since(stopped).Seconds()
	return err
}
