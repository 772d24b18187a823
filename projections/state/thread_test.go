package state

import (
	"fmt"
	"slices"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

func TestThreadsAreTheUsersOwnWithTheirWaitingJobs(t *testing.T) {
	s := newScene(t)
	const id = "00000000-0000-4000-8000-00000000000"
	busy, done := s.ask(acme, "ann", id+"1"), s.ask(acme, "ann", id+"2")
	s.ask(acme, "ann", id+"1")
	s.ask(acme, "bob", id+"3")
	s.group("ann")
	s.run(domain.Backend(acme), done, &pb.Command{Body: &pb.Command_FinishJob{FinishJob: &pb.FinishJob{Seq: 1, Text: "because"}}})
	s.flush()
	var got []string
	check(t, s.store.Threads(t.Context(), acme, "ann", func(room, thread string, waiting []int64) {
		got = append(got, fmt.Sprint(thread, room, waiting))
	}))
	slices.Sort(got)
	wantList(t, "threads", got, id+"1"+busy+"[1 2]", id+"2"+done+"[]")
}
