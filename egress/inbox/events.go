package inbox

import (
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/schemas/pb"
)

// eventFrame returns the frame of a room's event, or nil if it has none. A change of members is shown
// as those who came or went see it.
func eventFrame(e *pb.Event) wire.Frame {
	kind, fields := describe(e)
	if kind == "" {
		return nil
	}
	return egress.NewFrame(kind, func(w *jsonio.Writer) { fields(w.String("room_id", e.StreamId).Int("version", e.Version)) })
}

func describe(e *pb.Event) (kind string, fields func(*jsonio.Writer)) {
	message := func(w *jsonio.Writer) { writeMessage(w, e.StreamId, domain.MessageOf(e)) }
	actor := func(w *jsonio.Writer) { w.OptString("actor_id", e.ActorId) }
	cursor := func(user string, seq int64) func(*jsonio.Writer) {
		return func(w *jsonio.Writer) { w.Int("seq", seq).String("user_id", user) }
	}
	switch body := e.Body.(type) {
	case *pb.Event_MessagePosted:
		return "message", message
	case *pb.Event_MessageEdited:
		return "message.edited", message
	case *pb.Event_MessageDeleted:
		return "message.deleted", message
	case *pb.Event_ReactionChanged:
		return "reaction", func(w *jsonio.Writer) { writeReaction(w, e.StreamId, body.ReactionChanged) }
	case *pb.Event_DeliveryMarked:
		return "ack.received", cursor(body.DeliveryMarked.UserId, body.DeliveryMarked.Seq)
	case *pb.Event_ReadMarked:
		return "read", cursor(body.ReadMarked.UserId, body.ReadMarked.Seq)
	case *pb.Event_RoomCreated, *pb.Event_MembersAdded:
		return "room.added", actor
	case *pb.Event_RoomDeleted, *pb.Event_MembersRemoved:
		return "room.removed", func(w *jsonio.Writer) { actor(w.Bool("deleted", e.GetRoomDeleted() != nil)) }
	case *pb.Event_RoomUpdated:
		return "room.updated", func(w *jsonio.Writer) {
			writeNullable(w, "name", body.RoomUpdated.Name)
			writeNullable(w, "metadata", body.RoomUpdated.Metadata)
			if owner := body.RoomUpdated.OwnerId; owner != "" {
				w.String("owner_id", owner)
			} else {
				w.Null("owner_id")
			}
			actor(w)
		}
	}
	return "", nil
}

func writeMessage(w *jsonio.Writer, roomID string, m *pb.Message) {
	w.Int("seq", m.Seq).String("message_id", domain.MessageID(roomID, m.Seq)).String("sender_id", m.SenderId).
		String("kind", domain.Name(m.Kind)).String("content", m.Content.GetText()).Time("created_at", m.CreatedAt).
		OptString("client_message_id", m.ClientMessageId)
	if m.Content != nil && m.Content.Meta != nil {
		w.String("meta", *m.Content.Meta)
	}
	if m.ReplyTo != 0 {
		w.String("reply_to", domain.MessageID(roomID, m.ReplyTo))
	}
	if m.EditedAt != 0 {
		w.Time("edited_at", m.EditedAt)
	}
	if m.Deleted {
		w.Bool("deleted", true)
	}
}

func writeReaction(w *jsonio.Writer, roomID string, r *pb.ReactionChanged) {
	w.Int("seq", r.Seq).String("message_id", domain.MessageID(roomID, r.Seq)).
		String("user_id", r.UserId).String("emoji", r.Emoji).String("action", domain.ReactionAction(r))
}

func writeNullable(w *jsonio.Writer, name string, value *string) {
	if value == nil {
		w.Null(name)
	} else {
		w.String(name, *value)
	}
}
