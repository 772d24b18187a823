package node

import (
	"context"

	"github.com/roomlog/roomlog/ingress/insights"
)

// startInsights adds search and analytics.
func (n *Node) startInsights(context.Context) error {
	insights.Mount(n.api, n.stores.History)
	return nil
}
