// Package heap spaces out the garbage collections of a busy process. It knows nothing of roomlog.
package heap

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	interval = 250 * time.Millisecond
	// A process is busy while it allocates more than busyBytes in an interval, and until it has
	// allocated less for calmIntervals in a row.
	busyBytes     = 2 << 20
	calmIntervals = 4
	headroom      = 80 << 20
	usualPercent  = 100
)

// Pace lets a small heap grow by up to 80 MiB between collections while the process is busy, and gives
// that memory back afterwards, until ctx is done. By default such a heap is collected several times a
// second, and each time delays deliveries. Setting GOGC switches this off; GOMEMLIMIT holds either way.
func Pace(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	defer debug.SetGCPercent(usualPercent)
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	p := pacer{calm: calmIntervals}
	for current := usualPercent; wait.For(ctx, interval); {
		metrics.Read(samples)
		percent, release := p.next(samples[0].Value.Uint64(), samples[1].Value.Uint64())
		if percent != current {
			debug.SetGCPercent(percent)
			current = percent
		}
		if release {
			debug.FreeOSMemory()
		}
	}
}

type pacer struct {
	allocated uint64
	calm      int
	raised    bool
}

// next takes the bytes allocated so far and those that were live at the last collection.
func (p *pacer) next(allocated, live uint64) (percent int, release bool) {
	if p.calm++; allocated-p.allocated > busyBytes {
		p.calm = 0
	}
	p.allocated = allocated
	if p.calm >= calmIntervals {
		release, p.raised = p.raised, false
		return usualPercent, release
	}
	// In whole steps, since each change stops the world. The floor keeps a heap that is about to grow from overshooting.
	steps := max(int(headroom/max(live, 8<<20)), 1)
	p.raised = steps > 1
	return steps * usualPercent, false
}
