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
	return publicName(value.String(), E(0).String())
}

// publicName strips an enum's prefix, which its zero value shows, and so keeps a name of several words whole.
func publicName(name, zero string) string {
	return strings.ToLower(strings.TrimPrefix(name, strings.TrimSuffix(zero, "UNSPECIFIED")))
}

// ReactionAction returns the public name of what was done to a reaction.
func ReactionAction(r *pb.ReactionChanged) string {
	if r.Added {
		return "add"
	}
	return "remove"
}

// ReceiptsName returns the public name of who is shown a room's marks.
func ReceiptsName(own bool) string {
	if own {
		return "own"
	}
	return "all"
}
