package node

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/schemas/pb"
)

// startSignals reads the signals topic once for all parts of the node.
func (n *Node) startSignals(context.Context) error {
	since := time.Now()
	n.tasks.run(func(ctx context.Context) error {
		return n.signals.Listen(ctx, since, func(signal *pb.Signal) {
			for _, hear := range n.hearers {
				hear(signal)
			}
		})
	})
	return nil
}
