package rig

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/prometheus/procfs"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
	"github.com/roomlog/roomlog/internal/wait"
)

// The names of the stores' processes. Redis is Centrifugo's broker.
const (
	Broker     = "broker"
	Postgres   = "Postgres"
	ClickHouse = "ClickHouse"
)

// ticksPerSecond is the unit of the times in /proc, on every platform that Go runs on.
const ticksPerSecond = 100

// newDir makes a directory for a system's data. An empty parent is the usual one for temporary files.
func newDir(parent string) (string, error) {
	if _, err := procfs.Self(); err != nil {
		return "", fmt.Errorf("this benchmark reads /proc, and so needs Linux: %w", err)
	}
	dir, err := os.MkdirTemp(parent, "roomlog-bench-")
	if err != nil {
		return "", fmt.Errorf("make a data directory: %w", err)
	}
	return filepath.Abs(dir)
}

func stat(pid int) (procfs.ProcStat, error) {
	proc, err := procfs.NewProc(pid)
	if err != nil {
		return procfs.ProcStat{}, fmt.Errorf("read process %d in /proc: %w", pid, err)
	}
	return proc.Stat()
}

// UsageOf reads a node's process, this one, and those of the named stores with their children.
func UsageOf(node int, stores map[string]int) (load.Usage, error) {
	usage := load.Usage{CPU: map[string]float64{}}
	for name, pid := range map[string]int{load.Node: node, load.Generator: os.Getpid()} {
		s, err := stat(pid)
		if err != nil {
			return usage, fmt.Errorf("the %s: %w", name, err)
		}
		usage.CPU[name] = s.CPUTime()
		if name == load.Node {
			usage.RSS = int64(s.ResidentMemory())
		}
	}
	fs, err := procfs.NewDefaultFS()
	if err != nil {
		return usage, err
	}
	machine, err := fs.Stat()
	if err != nil {
		return usage, err
	}
	usage.Stolen = machine.CPUTotal.Steal
	all, err := fs.AllProcs()
	if err != nil {
		return usage, err
	}
	for _, proc := range all {
		s, err := proc.Stat()
		if err != nil {
			continue // It has exited since the listing, and its parent has its time.
		}
		for name, pid := range stores {
			if pid != 0 && (s.PID == pid || s.PPID == pid) {
				usage.CPU[name] += s.CPUTime() + float64(s.CUTime+s.CSTime)/ticksPerSecond
			}
		}
	}
	return usage, nil
}

// Quiet waits until a system is nearly idle, or for as long as it may: a store goes on merging after a load.
func Quiet(ctx context.Context, usage func(context.Context) (load.Usage, error), longest time.Duration) error {
	const step, idleCores = 250 * time.Millisecond, 0.2
	var before float64
	for began := time.Now(); ; {
		now, err := usage(ctx)
		if err != nil {
			return err
		}
		used := -now.CPU[load.Generator]
		for _, seconds := range now.CPU {
			used += seconds
		}
		if before > 0 && used-before < idleCores*step.Seconds() || time.Since(began) >= longest {
			return nil
		}
		if before = used; !wait.For(ctx, step) {
			return context.Cause(ctx)
		}
	}
}

// peakRSS samples a process while work runs. The kernel's own peak would go back to before the work.
func peakRSS(pid int, work func() error) (peak int64, err error) {
	working, done := context.WithCancel(context.Background())
	sample := func() {
		if s, err := stat(pid); err == nil {
			peak = max(peak, int64(s.ResidentMemory()))
		}
	}
	var sampler sync.WaitGroup
	sampler.Go(func() {
		for sample(); wait.For(working, 20*time.Millisecond); {
			sample()
		}
	})
	err = work()
	done()
	sampler.Wait()
	sample()
	return peak, err
}
