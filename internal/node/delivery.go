package node

import "context"

func (n *Node) startDelivery(context.Context) error {
	return nil
}
