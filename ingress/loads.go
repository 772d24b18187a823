package ingress

import (
	"context"
	"sync"
	"time"

	"github.com/roomlog/roomlog/domain"
)

const (
	// gatherFor is the longest that loads wait behind a slow query, such as that of a huge room.
	gatherFor = 25 * time.Millisecond
	// maxGathered is how many needs make a query leave at once.
	maxGathered = 2000
)

// loadAcross answers the needs of several partitions, as state.Store.LoadAcross does.
type loadAcross func(ctx context.Context, partitions []int32, needs []domain.Need) ([]domain.Fact, map[int32]int64, error)

// gatherer sends the loads of all of a node's partitions in shared queries: a lone load leaves at
// once, and those that come while a query is out leave together after it. Postgres spends more on a
// transaction and its plans than on the rows of a room.
type gatherer struct {
	mu   sync.Mutex
	open *flight // has not left, and so may be joined
	// ahead is closed when the newest query that has left is over.
	ahead <-chan struct{}
}

// flight is one query. It ends when it is answered, or when nobody waits for it any more.
type flight struct {
	partitions []int32
	needs      []domain.Need
	waiters    int
	full, done chan struct{}
	cancel     context.CancelFunc

	// These are set before done is closed.
	facts       []domain.Fact
	checkpoints map[int32]int64
	err         error
}

func (g *gatherer) load(ctx context.Context, query loadAcross, partition int32, needs []domain.Need) ([]domain.Fact, int64, error) {
	f, first := g.join(query, partition, needs)
	defer g.leave(f)
	select {
	case <-f.done:
	case <-ctx.Done():
		return nil, 0, ctx.Err()
	}
	if f.err != nil {
		return nil, 0, f.err
	}
	return f.facts[first : first+len(needs)], f.checkpoints[partition], nil
}

// join returns the flight that takes the needs, and the place of the first among its own.
func (g *gatherer) join(query loadAcross, partition int32, needs []domain.Need) (f *flight, first int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if f = g.open; f == nil {
		ctx, cancel := context.WithCancel(context.Background())
		f = &flight{full: make(chan struct{}), done: make(chan struct{}), cancel: cancel}
		g.open = f
		go g.fly(ctx, query, f, g.ahead)
	}
	first = len(f.needs)
	f.partitions, f.needs, f.waiters = append(f.partitions, partition), append(f.needs, needs...), f.waiters+1
	if len(f.needs) >= maxGathered {
		g.close(f)
		close(f.full)
	}
	return f, first
}

func (g *gatherer) leave(f *flight) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if f.waiters--; f.waiters == 0 {
		g.close(f)
		f.cancel()
	}
}

// close needs the lock.
func (g *gatherer) close(f *flight) {
	if g.open == f {
		g.open, g.ahead = nil, f.done
	}
}

func (g *gatherer) fly(ctx context.Context, query loadAcross, f *flight, ahead <-chan struct{}) {
	defer close(f.done)
	if ahead != nil {
		select {
		case <-ahead:
		case <-f.full:
		case <-time.After(gatherFor):
		}
	}
	g.mu.Lock()
	g.close(f)
	g.mu.Unlock()
	f.facts, f.checkpoints, f.err = query(ctx, f.partitions, f.needs)
}
