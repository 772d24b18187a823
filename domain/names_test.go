package domain

import (
	"testing"

	"github.com/roomlog/roomlog/schemas/pb"
)

func TestAPublicNameIsAllThatFollowsTheEnumsPrefix(t *testing.T) {
	for want, got := range map[string]string{
		"dm":            Name(pb.RoomKind_ROOM_KIND_DM),
		"assistant":     Name(pb.MessageKind_MESSAGE_KIND_ASSISTANT),
		"admin":         Name(pb.Role_ROLE_ADMIN),
		"voice_channel": publicName("ROOM_KIND_VOICE_CHANNEL", pb.RoomKind(0).String()),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
