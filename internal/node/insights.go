package node

import "context"

func (n *Node) startInsights(context.Context) error {
	return nil
}
