package node

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/roomlog/roomlog/egress/inbox"
	"github.com/roomlog/roomlog/internal/presence"
	"github.com/roomlog/roomlog/internal/presence/contacts"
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

// startInbox adds the inbox protocol, and its presence updates.
func (n *Node) startInbox(context.Context) error {
	if n.hub == nil {
		return nil
	}
	n.inboxes = &inbox.Endpoint{
		Hub: n.hub, Game: n.games, Signals: n.signals, Mailboxes: n.gateway, Attempted: deliveryAttempts,
		FramesPerSecond: n.limit(n.cfg.InboxFramesPerSecond), MaxJSONDepth: n.cfg.MaxJSONDepth,
	}
	n.endpoints["/ws"] = n.inboxes.Accept
	directory, err := contacts.Open(n.cfg.PostgresURL, func(ctx context.Context) error {
		_, err := n.gateway.Settled(ctx)
		return err
	})
	if err != nil {
		return err
	}
	n.tasks.atStop(directory.Close)
	n.tasks.loop(presence.NewAnnouncer(n.presence, n.inboxes, directory.Rooms, n.logger).Run)
	return nil
}
