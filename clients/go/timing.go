package roomlog

import (
	"context"
	"math/rand/v2"
	"time"
)

// patience is how long any one answer is waited for.
const patience = 30 * time.Second

// backoff is the wait after some failures in a row. It doubles from 250 ms to 10 s, and its upper half is random.
func backoff(failures int) time.Duration {
	most := min(250*time.Millisecond<<min(failures, 6), 10*time.Second)
	return most/2 + rand.N(most/2)
}

// sleep reports whether the context is still alive after the wait.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
