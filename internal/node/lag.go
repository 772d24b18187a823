package node

import "context"

func (n *Node) startLagMetrics(context.Context) error {
	return nil
}
