package route

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/roomlog/roomlog/internal/eventlog"
)

const (
	// assignmentsKept is how long one look at the group serves all partitions that seek their owner.
	assignmentsKept = 50 * time.Millisecond
	// lookPatience is how long they wait for a look. Owners outlast a coordinator that is away.
	lookPatience = 200 * time.Millisecond
)

var errNoOwner = errors.New("the partition is assigned to no node")

// directory knows which node has each partition.
type directory struct {
	look   func(context.Context) (map[int32]eventlog.Node, error)
	looker sync.WaitGroup

	mu          sync.Mutex
	assignments map[int32]eventlog.Node
	err         error // of the last look
	lookedAt    time.Time
	looking     chan struct{} // closed at the end of the look that is out; nil if none is
}

// address returns where the partition's owner was last seen. A rebalance hides assignments for a
// moment, and most of them outlast it.
func (d *directory) address(ctx context.Context, partition int32) (string, error) {
	if looked := d.refresh(); looked != nil {
		select {
		case <-looked:
		case <-time.After(lookPatience):
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	node, ok := d.assignments[partition]
	if !ok {
		return "", cmp.Or(d.err, errNoOwner)
	}
	return node.Address, nil
}

// refresh returns the look to wait for, or nil if the last one is recent.
func (d *directory) refresh() <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.looking == nil && time.Since(d.lookedAt) > assignmentsKept {
		d.looking = make(chan struct{})
		d.looker.Go(d.update)
	}
	return d.looking
}

func (d *directory) update() {
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	assignments, err := d.look(ctx)
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(assignments) > 0 {
		d.assignments = assignments
	}
	close(d.looking)
	d.looking, d.lookedAt, d.err = nil, time.Now(), err
}
