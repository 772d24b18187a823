package node

import "context"

func (n *Node) startInbox(context.Context) error {
	if n.hub != nil {
		n.endpoints["/ws"] = n.games.Accept
	}
	return nil
}
