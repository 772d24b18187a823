package node

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/roomlog/roomlog/internal/presence"
)

// startPresence runs whatever the roles: workers ask who is online, too.
func (n *Node) startPresence(context.Context) error {
	n.presence = presence.NewTracker(n.signals)
	n.hearers = append(n.hearers, n.presence.Hear)
	n.tasks.loop(n.presence.Run)
	n.observe(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "roomlog_presence_settled", Help: "1 while this node knows who is online on the others.",
	}, func() float64 {
		if n.presence.Settled() {
			return 1
		}
		return 0
	}))
	if n.hub != nil {
		n.hub.Presence = n.presence
	}
	return nil
}
