package view

import (
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Member is a user's membership of a room, without their cursors.
func Member(m *pb.Member) jsonio.Fields {
	return func(w *jsonio.Writer) {
		w.String("user_id", m.UserId).String("role", domain.Name(m.Role)).Time("joined_at", m.JoinedAt).
			OptTime("muted_until", m.MutedUntil).OptBool("banned", m.Standing == pb.Standing_STANDING_BANNED)
	}
}

func writeMembers(w *jsonio.Writer, members []*pb.Member) {
	if len(members) == 0 {
		return
	}
	w.Array("members")
	for _, m := range members {
		w.Begin().Fields(Member(m)).End()
	}
	w.EndArray()
}
