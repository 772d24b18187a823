package domain

import (
	"strings"

	"github.com/roomlog/roomlog/schemas/pb"
)

// Name returns the public name of a kind of room or message, or of a role: "dm", "system", "admin".
func Name[E interface {
	pb.RoomKind | pb.MessageKind | pb.Role
	String() string
}](value E) string {
	name := value.String()
	return strings.ToLower(name[strings.LastIndexByte(name, '_')+1:])
}

// ReactionAction returns the public name of what was done to a reaction.
func ReactionAction(r *pb.ReactionChanged) string {
	if r.Added {
		return "add"
	}
	return "remove"
}
