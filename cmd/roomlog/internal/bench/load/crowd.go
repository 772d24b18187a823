package load

import (
	"context"
	"fmt"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	// patience is how long a server may stay silent. It is generous because it only ends runs that fail.
	patience = time.Minute
	// spareFiles is what a process needs beside its sockets.
	spareFiles = 200
)

// crowd is the sockets of one run.
type crowd struct {
	target Target
	rooms  []*room
	seats  []*seat
	born   time.Time
	// patience is how long drain waits with nothing arriving.
	patience time.Duration
	// latency is set while it is being measured.
	latency atomic.Pointer[histogram]
	// fail ends the context that newCrowd returned. The first cause is kept.
	fail context.CancelCauseFunc
}

// newCrowd seats every user backlog messages behind their room's head. close must follow.
func newCrowd(ctx context.Context, target Target, rooms []Room, backlog int64) (*crowd, context.Context) {
	c := &crowd{target: target, born: time.Now(), patience: patience}
	ctx, c.fail = context.WithCancelCause(ctx)
	for _, given := range rooms {
		r := &room{Room: given, crowd: c, backlog: backlog}
		first := len(c.seats)
		for _, user := range r.Users {
			c.seats = append(c.seats, &seat{room: r, user: user, ledger: ledger(r.Head - backlog)})
		}
		r.sender = c.seats[first]
		c.rooms = append(c.rooms, r)
	}
	return c, ctx
}

// CheckFileLimit refuses more sockets than this process may open.
func CheckFileLimit(sockets int) error {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return fmt.Errorf("read the limit of open files: %w", err)
	}
	if uint64(sockets)+spareFiles > limit.Cur {
		return fmt.Errorf("%d sockets are too many for a process that may open %d files: use fewer, or raise `ulimit -n`", sockets, limit.Cur)
	}
	return nil
}

// clock returns the nanoseconds since the crowd was made.
func (c *crowd) clock() int64 { return int64(time.Since(c.born)) }

func (c *crowd) connect(ctx context.Context, atOnce int) error {
	err := forEach(ctx, len(c.seats), atOnce, func(ctx context.Context, i int) error { return c.seats[i].connect(ctx) })
	if err != nil {
		// A reader that failed first knows why the others were cut short.
		c.fail(err)
	}
	return context.Cause(ctx)
}

func (c *crowd) close() {
	c.fail(nil)
	c.keepInFlight(0, 0)
	for _, at := range c.seats {
		at.socket.hangUp()
	}
}

func (c *crowd) keepInFlight(window, quota int64) {
	for _, r := range c.rooms {
		r.keepInFlight(window, quota)
	}
}

func (c *crowd) progress() (got, due tally) {
	for _, r := range c.rooms {
		g, d := r.progress()
		got, due = got.plus(g), due.plus(d)
	}
	return got, due
}

func (c *crowd) drain(ctx context.Context) error { return drain(ctx, c.patience, c.progress) }

// drain waits until all that is due has come: each send's ack, and each socket's messages.
func drain(ctx context.Context, patience time.Duration, progress func() (got, due tally)) error {
	var before tally
	for moved := time.Now(); ; {
		got, due := progress()
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case got == due:
			return nil
		case got != before:
			before, moved = got, time.Now()
		case time.Since(moved) > patience:
			return fmt.Errorf("%w: %d of %d acks and %d of %d deliveries came, and then nothing for %v",
				errLoss, got.acks, due.acks, got.deliveries, due.deliveries, patience)
		}
		wait.For(ctx, 2*time.Millisecond)
	}
}

// pace calls do so many times a second until ctx is done. It makes up for calls that are late.
func pace(ctx context.Context, rate int, do func(i int)) {
	began := time.Now()
	for i := 0; ctx.Err() == nil; i++ {
		do(i)
		time.Sleep(time.Duration(i+1)*time.Second/time.Duration(rate) - time.Since(began))
	}
}

// churn has one listener after another hang up and resume, until stop is done.
func (c *crowd) churn(ctx, stop context.Context, rate int) {
	var listeners []*seat
	for _, at := range c.seats {
		if at != at.room.sender {
			listeners = append(listeners, at)
		}
	}
	pace(stop, rate, func(i int) {
		at := listeners[i%len(listeners)]
		at.socket.hangUp()
		if err := at.connect(ctx); err != nil {
			c.fail(err)
		}
	})
}
