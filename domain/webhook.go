package domain

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"

	"github.com/roomlog/roomlog/schemas/pb"
)

// outbox is the state of an outbox's stream. It holds none of the webhooks that are owed, so there may
// be any number of them. Each event makes a new copy.
type outbox struct{ *pb.Outbox }

func (o *outbox) version() int64 { return o.Version }

func (o *outbox) size() int { return 2 * o.SizeVT() }

func (o *outbox) apply(e *pb.Event, _ []byte) {
	o.Outbox = &pb.Outbox{Version: e.Version, Cursor: cmp.Or(e.GetWebhooksNoted().GetCursor(), o.Cursor)}
}

func (d *decision) onOutbox(o *outbox) (*pb.Reply, error) {
	if !d.byBackend() {
		return nil, errBackendOnly
	}
	if d.cmd.GetGetOutbox() != nil {
		return &pb.Reply{Outbox: o.Outbox}, nil
	}
	// What is owed goes with the room, so nothing may be added afterwards.
	r, err := load[*room](d, RoomStream(d.cmd.TenantId, d.cmd.Target))
	if err != nil {
		return nil, err
	}
	if !r.exists() {
		return nil, ErrNoRoom
	}
	switch body := d.cmd.Body.(type) {
	case *pb.Command_NoteWebhooks:
		d.noteWebhooks(o, body.NoteWebhooks)
	case *pb.Command_RetryWebhooks:
		retried := &pb.WebhooksRetried{Keys: body.RetryWebhooks.Keys}
		d.emit(Target(d.cmd), &pb.Event{Body: &pb.Event_WebhooksRetried{WebhooksRetried: retried}})
	default:
		return nil, errUnknownCommand
	}
	return nil, nil
}

// noteWebhooks passes over a batch that another worker has noted, since that one answers for all of it.
func (d *decision) noteWebhooks(o *outbox, c *pb.NoteWebhooks) {
	if c.Cursor == nil || cmp.Or(cmp.Compare(c.Cursor.Seq, o.Cursor.GetSeq()), comparePlaces(c.Cursor.Member, o.Cursor.GetMember())) > 0 {
		noted := &pb.WebhooksNoted{Cursor: c.Cursor, Owed: c.Owed, Finished: c.Finished}
		d.emit(Target(d.cmd), &pb.Event{Body: &pb.Event_WebhooksNoted{WebhooksNoted: noted}})
	}
}

// FiresWebhook reports whether a message is worth a webhook to a member, should they be offline.
func FiresWebhook(settings *pb.TenantSettings, m *pb.Message, to *pb.Member) bool {
	return settings.GetWebhookUrl() != "" && m.CreatedAt >= max(settings.WebhookSince, to.JoinedAt) &&
		!m.Deleted && m.SenderId != to.UserId
}

// WebhookID returns the id by which a receiver knows the same webhook when it comes again.
func WebhookID(roomID string, key *pb.WebhookKey) string {
	sum := sha256.Sum256([]byte(MessageID(roomID, key.Seq) + "\x00" + key.UserId))
	return "wh_" + hex.EncodeToString(sum[:16])
}
