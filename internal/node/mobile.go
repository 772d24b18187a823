package node

import "context"

func (n *Node) startMobile(context.Context) error {
	return nil
}
