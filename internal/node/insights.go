package node

import (
	"context"

	"github.com/roomlog/roomlog/ingress/insights"
)

// startInsights adds search, analytics, and the routes that look into the log.
func (n *Node) startInsights(context.Context) error {
	insights.Mount(n.api, n.stores.Log, n.stores.State, n.stores.History)
	return nil
}
