package state

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/wait"
)

const (
	barrierPatience = 12 * time.Second
	// awayAfter is how long polls must keep failing, so that one broken connection refuses nobody.
	awayAfter = time.Second
	// lookTimeout keeps one hung connection from using up the patience of all who wait.
	lookTimeout = 5 * time.Second

	shortestPause = 2 * time.Millisecond
	longestPause  = 100 * time.Millisecond
)

// Barrier lets a read see every write that was acknowledged before it, in any partition.
//
// It has no goroutine. One of the waiters at a time samples and polls for all of them.
type Barrier struct {
	ends        func(context.Context) ([]int64, error)
	checkpoints func(context.Context) ([]eventlog.Position, error)
	patience    time.Duration

	mu   sync.Mutex
	open *cohort // has not been sampled for, and so may be joined

	// turn is held by the waiter who polls, and guards the fields below.
	turn     chan struct{}
	closed   []*cohort // oldest first
	nextLook time.Time
}

// cohort is the waiters who share a sample.
type cohort struct {
	done chan struct{}
	err  error // set before done is closed

	closedAt     time.Time
	ends         []int64
	failingSince time.Time
}

// NewBarrier returns a barrier on a store. Ends gives the log's end offsets, by partition.
func NewBarrier(store *Store, ends func(context.Context) ([]int64, error)) *Barrier {
	return &Barrier{ends: ends, checkpoints: store.Checkpoints, patience: barrierPatience, turn: make(chan struct{}, 1)}
}

func errBehind() error {
	return domain.Refuse(domain.CodeUnavailable, "the latest changes cannot be read yet; try again")
}

// Wait returns once Postgres has passed the log's end offsets, as sampled after the call began. It
// refuses with domain.CodeUnavailable after 12 s, or sooner if Postgres is away.
func (b *Barrier) Wait(ctx context.Context) error {
	c := b.join()
	patient, cancel := context.WithTimeout(ctx, b.patience)
	defer cancel()
	var trouble error
	select {
	case <-c.done:
	case <-patient.Done():
	case b.turn <- struct{}{}:
		for !c.isDone() && wait.For(patient, time.Until(b.nextLook)) {
			trouble = b.look(patient)
		}
		<-b.turn
	}
	switch {
	case c.isDone():
		return c.err
	case ctx.Err() != nil:
		return ctx.Err()
	}
	return errors.Join(errBehind(), trouble)
}

func (b *Barrier) join() *cohort {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open == nil {
		b.open = &cohort{done: make(chan struct{})}
	}
	return b.open
}

// look samples for those who lack a sample, polls once, and lets go of the cohorts that it settles.
func (b *Barrier) look(ctx context.Context) error {
	sampleErr := b.sample(ctx)
	bounded, cancel := context.WithTimeout(ctx, lookTimeout)
	defer cancel()
	reached, pollErr := b.checkpoints(bounded)
	var refused error // not a time-out, which is as likely to mean that Postgres or this node is busy
	if bounded.Err() == nil {
		refused = pollErr
	}
	now := time.Now()
	b.closed = slices.DeleteFunc(b.closed, func(c *cohort) bool {
		switch {
		case pollErr == nil && c.isPassedBy(reached):
		case c.failsFor(refused, now) >= awayAfter:
			c.err = fmt.Errorf("%w: %w", errBehind(), refused)
		case now.Sub(c.closedAt) > b.patience:
			c.err = errBehind()
		default:
			return false
		}
		close(c.done)
		return true
	})
	if len(b.closed) > 0 {
		// Offsets only grow, so nobody passes before the oldest cohort does.
		b.nextLook = now.Add(min(max(now.Sub(b.closed[0].closedAt)/4, shortestPause), longestPause))
	}
	return errors.Join(sampleErr, pollErr)
}

func (b *Barrier) sample(ctx context.Context) error {
	b.mu.Lock()
	if b.open != nil {
		b.open.closedAt = time.Now()
		b.closed, b.open = append(b.closed, b.open), nil
	}
	b.mu.Unlock()
	first := slices.IndexFunc(b.closed, func(c *cohort) bool { return c.ends == nil })
	if first < 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, lookTimeout)
	defer cancel()
	ends, err := b.ends(ctx)
	if err != nil {
		return err
	}
	for _, c := range b.closed[first:] {
		c.ends = ends
	}
	return nil
}

func (c *cohort) isDone() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

func (c *cohort) isPassedBy(reached []eventlog.Position) bool {
	return c.ends != nil && slices.EqualFunc(c.ends, reached, func(end int64, at eventlog.Position) bool { return at.Offset >= end })
}

// failsFor notes the result of a poll, and returns for how long they have all failed.
func (c *cohort) failsFor(err error, now time.Time) time.Duration {
	if err == nil {
		c.failingSince = time.Time{}
		return 0
	}
	if c.failingSince.IsZero() {
		c.failingSince = now
	}
	return now.Sub(c.failingSince)
}
