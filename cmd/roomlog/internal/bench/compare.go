package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/report"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/rig"
	"github.com/roomlog/roomlog/internal/localstore"
)

// The systems: roomlog on either broker, and Centrifugo on either engine.
const (
	embedded = string(localstore.Embedded)
	apache   = string(localstore.Apache)
	memory   = "memory"
	redis    = "redis"
)

var titles = map[string]string{
	apache: "roomlog, Apache Kafka", embedded: "roomlog, embedded", memory: "Centrifugo, memory", redis: "Centrifugo, Redis",
}

// SystemNames lists the systems that can be compared.
func SystemNames() []string { return []string{apache, embedded, memory, redis} }

func isRoomlog(name string) bool { return name == embedded || name == apache }

// system is one of them, running.
type system interface {
	Target() load.API
	Usage(context.Context) (load.Usage, error)
	Restart(context.Context) error
	Explain(error) error
	Stop() error
}

// Comparison runs the same workloads on several systems, one system at a time.
type Comparison struct {
	Systems   []string
	Workloads []load.Workload
	Repeats   int
	Window    time.Duration
	// Centrifugo and Redis are the names or paths of their executables.
	Centrifugo, Redis string
	// DataDir is where temporary directories are made, if not in the usual place.
	DataDir string
	// ProfileDir, if set, gets a CPU profile of roomlog's node for each run.
	ProfileDir string
	Progress   io.Writer
}

// Results holds the runs of a comparison, by system.
type Results map[string][]load.Result

// Run returns the results so far, even with an error. A system that fails does not keep the others from running.
func (c Comparison) Run(ctx context.Context) (Results, error) {
	if err := c.prepare(); err != nil {
		return nil, err
	}
	results := Results{}
	var failures error
	for _, name := range c.Systems {
		if err := c.runSystem(ctx, name, results); ctx.Err() != nil {
			return results, errors.Join(failures, context.Cause(ctx))
		} else if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", titles[name], err))
		}
	}
	return results, failures
}

// prepare finds what would fail minutes into the run.
func (c *Comparison) prepare() (err error) {
	if c.Repeats < 1 || len(c.Systems) == 0 {
		return errors.New("a comparison needs at least one system and one repeat")
	}
	for _, name := range c.Systems {
		if titles[name] == "" {
			return fmt.Errorf("there is no system %q: choose from %s", name, strings.Join(SystemNames(), ", "))
		}
	}
	if slices.Contains(c.Systems, redis) {
		if c.Redis, err = rig.FindRedis(c.Redis); err != nil {
			return fmt.Errorf("%w, or leave redis out of --systems", err)
		}
	}
	if slices.Contains(c.Systems, redis) || slices.Contains(c.Systems, memory) {
		if c.Centrifugo, err = rig.FindCentrifugo(c.Centrifugo); err != nil {
			return err
		}
	}
	if c.ProfileDir == "" {
		return nil
	}
	return os.MkdirAll(c.ProfileDir, 0o755)
}

func (c Comparison) start(ctx context.Context, name string) (system, error) {
	switch name {
	case memory:
		return rig.StartCentrifugo(ctx, c.DataDir, c.Centrifugo, "")
	case redis:
		return rig.StartCentrifugo(ctx, c.DataDir, c.Centrifugo, c.Redis)
	}
	return rig.StartRoomlog(ctx, c.DataDir, localstore.Broker(name), c.Progress)
}

func (c Comparison) runSystem(ctx context.Context, name string, results Results) (err error) {
	fmt.Fprintf(c.Progress, "Starting %s.\n", titles[name])
	s, err := c.start(ctx, name)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Stop()) }()
	if name == apache {
		if _, err := load.Run(ctx, s.Target(), load.JVMWarmUp, 2*c.Window, load.Probes{}); err != nil {
			return s.Explain(fmt.Errorf("warm up: %w", err))
		}
	}
	spare := 2 * c.Repeats
	for _, w := range c.Workloads {
		for repeat := 1; repeat <= c.Repeats; repeat++ {
			probes := c.probes(s, w, fmt.Sprintf("%s-%s-%d.pprof", name, w.Name, repeat))
			result, err := load.Run(ctx, s.Target(), w, c.Window, probes)
			for ; err == nil && disturbed(result) && spare > 0; spare-- {
				fmt.Fprintf(c.Progress, "  %s: the hypervisor took %.2f s of CPU, so this run is made again\n", w.Name, result.Stolen)
				result, err = load.Run(ctx, s.Target(), w, c.Window, probes)
			}
			if err != nil {
				return s.Explain(fmt.Errorf("%s: %w", w.Name, err))
			}
			results[name] = append(results[name], result)
			f := figuresOf[w.Name][0]
			fmt.Fprintf(c.Progress, "  %s %d/%d: %s %s\n", w.Name, repeat, c.Repeats, f.name, report.Figure(f.of(result), f.unit))
		}
	}
	return nil
}

// disturbed reports whether a hypervisor took over a twentieth of the cores. It does not look at the figures.
func disturbed(r load.Result) bool {
	return !r.Idle() && r.Stolen > r.Seconds*float64(runtime.NumCPU())/20
}

func (c Comparison) probes(s system, w load.Workload, profile string) load.Probes {
	probes := load.Probes{Usage: s.Usage}
	if r, ok := s.(*rig.Roomlog); ok {
		probes.CatchUp = r.CatchUp
		if c.ProfileDir != "" {
			probes.During = func(ctx context.Context) error { return r.Profile(ctx, c.Window, filepath.Join(c.ProfileDir, profile)) }
		}
	}
	probes.Prepare = func(ctx context.Context) error {
		if probes.CatchUp != nil {
			if err := probes.CatchUp(ctx); err != nil {
				return err
			}
		}
		// A heap that earlier work has grown would hide what the sockets cost.
		if w.Idle() {
			if err := s.Restart(ctx); err != nil {
				return err
			}
		}
		return rig.Quiet(ctx, s.Usage, c.Window)
	}
	return probes
}
