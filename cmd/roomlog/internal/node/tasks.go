package node

import (
	"context"
	"sync"
)

// tasks is the goroutines of a node. They stop one by one, the last started first, so that none
// loses what it depends on.
type tasks struct {
	stops []func()
	// failed gets the first error that a task ends with.
	failed chan error
}

func newTasks() *tasks { return &tasks{failed: make(chan error, 1)} }

// run starts a task that works until its context is done.
func (t *tasks) run(task func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := task(ctx); err != nil && ctx.Err() == nil {
			select {
			case t.failed <- err:
			default:
			}
		}
	})
	t.atStop(func() {
		cancel()
		running.Wait()
	})
}

// loop is run for a task that cannot fail.
func (t *tasks) loop(task func(context.Context)) {
	t.run(func(ctx context.Context) error {
		task(ctx)
		return nil
	})
}

func (t *tasks) atStop(stop func()) { t.stops = append(t.stops, stop) }

func (t *tasks) stop() {
	for i := len(t.stops) - 1; i >= 0; i-- {
		t.stops[i]()
	}
	t.stops = nil
}
