package domain

import (
	"fmt"
	"strings"

	"github.com/roomlog/roomlog/schemas/pb"
)

// announces reports whether changes of membership post a system message in the room.
func announces(r *room) bool { return r.Kind == pb.RoomKind_ROOM_KIND_GROUP }

// announce tells the room that users were added, removed or banned.
func (d *decision) announce(r *room, verb string, ids []string) {
	const named = 5
	who := strings.Join(ids[:min(len(ids), named)], ", ")
	if len(ids) > named {
		who += fmt.Sprintf(" and %d more", len(ids)-named)
	}
	switch {
	case verb == "removed" && d.isOnlyCaller(ids):
		d.announceText(r, who+" left")
	case !d.byBackend():
		d.announceText(r, d.cmd.UserId+" "+verb+" "+who)
	case len(ids) == 1:
		d.announceText(r, who+" was "+verb)
	default:
		d.announceText(r, who+" were "+verb)
	}
}

func (d *decision) announceText(r *room, text string) {
	if announces(r) {
		d.post(r, &pb.Message{Kind: pb.MessageKind_MESSAGE_KIND_SYSTEM, Content: &pb.Content{Text: text}})
	}
}
