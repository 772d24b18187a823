// Package wait holds ways of waiting that end with a context. It knows nothing of roomlog.
package wait

import (
	"context"
	"time"
)

// For waits for a time, and reports whether ctx is still live.
func For(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err() == nil
}

// Rouse wakes whoever waits on a channel with room for one, or will. It never blocks.
func Rouse(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
