package node

import (
	"context"

	"github.com/roomlog/roomlog/internal/presence"
)

// startPresence runs whatever the roles: workers ask who is online, too.
func (n *Node) startPresence(context.Context) error {
	n.presence = presence.NewTracker(n.signals)
	n.hearers = append(n.hearers, n.presence.Hear)
	n.tasks.loop(n.presence.Run)
	if n.hub != nil {
		n.hub.Presence = n.presence
	}
	return nil
}

func (n *Node) startInbox(context.Context) error {
	if n.hub != nil {
		n.endpoints["/ws"] = n.games.Accept
	}
	return nil
}
