package node

import (
	"context"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress/inbox"
	"github.com/roomlog/roomlog/internal/presence"
)

// startInbox adds the inbox protocol, and its presence updates.
func (n *Node) startInbox(context.Context) error {
	if n.hub == nil {
		return nil
	}
	inboxes := &inbox.Endpoint{
		Hub: n.hub, Game: n.games, Signals: n.signals, Mailboxes: n.gateway, Attempted: deliveryAttempts,
		FramesPerSecond: n.limit(n.cfg.InboxFramesPerSecond), MaxJSONDepth: n.cfg.MaxJSONDepth,
	}
	n.endpoints[inboxPath] = inboxes.Accept
	n.tasks.loop(presence.NewAnnouncer(n.presence, inboxes, n.presenceRooms, n.logger).Run)
	return nil
}

func (n *Node) presenceRooms(ctx context.Context, users []domain.Stream) ([][]string, error) {
	store, err := n.gateway.Settled(ctx)
	if err != nil {
		return nil, err
	}
	return store.PresenceRooms(ctx, users)
}
