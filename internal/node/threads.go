package node

import "context"

func (n *Node) startThreads(context.Context) error {
	return nil
}
