package node

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

// Ready returns once the node can serve: when every partition has an owner that it can reach.
func (n *Node) Ready(ctx context.Context) error {
	for !n.ready() {
		select {
		case err := <-n.tasks.failed:
			return err
		default:
		}
		if !wait.For(ctx, 10*time.Millisecond) {
			return ctx.Err()
		}
	}
	return nil
}

// ready stays true through later handovers, which hold commands for a moment and refuse none.
// A node that only projects needs no owner.
func (n *Node) ready() bool {
	if !n.serving.Load() && (n.router.Linked() || !n.cfg.HasRole("ingress") && !n.cfg.HasRole("egress")) {
		n.serving.Store(true)
	}
	return n.serving.Load()
}

func (n *Node) health(ctx context.Context) (problem string, dbWritable bool) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	dbWritable = n.stores.State.Writable(ctx) == nil
	switch {
	case n.stopping.Load():
		problem = "the node is shutting down"
	case !dbWritable:
		problem = "Postgres takes no writes"
	case !n.ready():
		problem = "a partition has no owner yet"
	}
	return problem, dbWritable
}
