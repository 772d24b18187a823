package state

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/roomlog/roomlog/schemas/pb"
)

// benchmarkWrites times writes of as many commands each. Deciding them is not timed.
func benchmarkWrites(b *testing.B, s *scene, perWrite int, command func()) {
	s.flush()
	events := 0
	for b.Loop() {
		b.StopTimer()
		s.Records, s.taken = nil, 0
		for range perWrite {
			command()
		}
		for _, rec := range s.Records {
			events += len(rec.Events)
		}
		batches := s.take()
		b.StartTimer()
		check(b, s.store.Write(b.Context(), batches))
	}
	b.ReportMetric(float64(events)/b.Elapsed().Seconds(), "events/s")
}

func BenchmarkWriteMessages(b *testing.B) {
	text, users := strings.Repeat("x", 100), numbered("user", 10)
	for _, c := range []struct{ rooms, perWrite int }{{100, 2500}, {10_000, 2500}, {100, 50_000}, {10_000, 50_000}} {
		b.Run(fmt.Sprintf("rooms=%d/write=%d", c.rooms, c.perWrite), func(b *testing.B) {
			s := newScene(b)
			rooms := make([]string, c.rooms)
			for i := range rooms {
				rooms[i] = s.group(users...)
			}
			benchmarkWrites(b, s, c.perWrite, func() {
				s.post(users[rand.IntN(len(users))], rooms[rand.IntN(len(rooms))], text, uuid.NewString())
			})
		})
	}
}

func BenchmarkWriteUsersAndDMs(b *testing.B) {
	s := newScene(b)
	benchmarkWrites(b, s, 10_000, func() {
		user := uuid.NewString()
		s.putUser(acme, user, &pb.PutUser{DisplayName: new("Ann")})
		s.createRoom(acme, pb.RoomKind_ROOM_KIND_DM, user, "support")
	})
}
