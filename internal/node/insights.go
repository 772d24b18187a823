package node

import (
	"context"

	"github.com/roomlog/roomlog/ingress/insights"
	"github.com/roomlog/roomlog/internal/replay"
)

// startInsights adds search, analytics, and the routes that look into the log.
func (n *Node) startInsights(context.Context) error {
	insights.Mount(n.api, replay.Source{Log: n.stores.Log, State: n.stores.State, History: n.stores.History})
	return nil
}
