package terminal

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	firstDelay = 100 * time.Millisecond
	lastDelay  = 3 * time.Second
)

// outage paces the attempts that follow a failure. A success replaces it with its zero value.
type outage struct {
	since time.Time
	delay time.Duration
}

// pause waits until the next attempt is due, or returns why there is to be none.
func (o *outage) pause(ctx context.Context, cause error, limit time.Duration) error {
	if refused, ok := errors.AsType[*refusal](cause); ok && !refused.retryable {
		return cause
	}
	if o.since.IsZero() {
		o.since, o.delay = time.Now(), firstDelay
	}
	if time.Since(o.since) >= limit {
		return fmt.Errorf("gave up after %s: %w", limit, cause)
	}
	// The jitter keeps the clients of a node that has stopped from all coming back at once.
	if !wait.For(ctx, o.delay/2+rand.N(o.delay/2)) {
		return ctx.Err()
	}
	o.delay = min(2*o.delay, lastDelay)
	return nil
}
