// Package domaintest makes random but repeatable histories for tests of the domain and of the
// stores that are built from it. Only tests may import it.
package domaintest

import (
	"fmt"
	"math/rand/v2"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// World runs commands on one State that holds everything, as if the log had one partition.
type World struct {
	State  *domain.State
	Limits domain.Limits
	// Now is the clock. Step moves it, now and then backwards.
	Now int64
	// Records is the log so far.
	Records []*pb.Record
	// Streams lists every stream that has been written to, in order of its first event.
	Streams []domain.Stream

	rand  *rand.Rand
	rooms []domain.Stream
}

// NewWorld returns an empty world. The same seed gives the same history.
func NewWorld(seed uint64) *World {
	const start = 1_790_000_000e9
	return &World{State: domain.NewState(), Limits: domain.DefaultLimits(), Now: start, rand: rand.New(rand.NewPCG(seed, 1))}
}

// Step runs one random command, of any kind that writes. Many are refused.
func (w *World) Step() (*pb.Command, domain.Outcome) {
	w.Now += []int64{0, 1, 1e6, 1e9, -2e9, 60e9}[w.rand.IntN(6)]
	cmd := w.randomCommand()
	return cmd, w.Do(cmd)
}

// Do validates, decides and applies a command, giving it an id if it has none.
func (w *World) Do(cmd *pb.Command) domain.Outcome {
	if cmd.Id == nil {
		cmd.Id = fmt.Appendf(nil, "%016x", w.rand.Uint64())
	}
	if err := domain.Validate(cmd, w.Limits); err != nil {
		return domain.Outcome{Reply: domain.RefusalReply(err)}
	}
	for {
		outcome := domain.Decide(w.State, cmd, w.Now, w.Limits)
		if outcome.Needs == nil {
			w.record(outcome.Record)
			return outcome
		}
		// The state has seen every event and forgets nothing, so what it lacks does not exist.
		for _, need := range outcome.Needs {
			w.State.Learn(domain.Fact{Need: need})
		}
	}
}

func (w *World) record(rec *pb.Record) {
	if rec == nil {
		return
	}
	if err := w.State.Apply(rec); err != nil {
		panic(err)
	}
	w.Records = append(w.Records, rec)
	for _, e := range rec.Events {
		if e.Version == 1 {
			w.Streams = append(w.Streams, domain.StreamOf(rec.TenantId, e))
		}
		if e.GetRoomCreated() != nil {
			w.rooms = append(w.rooms, domain.StreamOf(rec.TenantId, e))
		}
	}
}

// Queries returns the commands that together read all there is of a stream.
func Queries(stream domain.Stream) []*pb.Command {
	var bodies []*pb.Command
	switch stream.Kind {
	case pb.StreamKind_STREAM_KIND_TENANT:
		bodies = []*pb.Command{domain.GetTenant()}
	case pb.StreamKind_STREAM_KIND_USER:
		bodies = []*pb.Command{domain.GetUser()}
	case pb.StreamKind_STREAM_KIND_CAMPAIGN:
		bodies = []*pb.Command{{Body: &pb.Command_GetSession{GetSession: &pb.GetSession{}}}}
	case pb.StreamKind_STREAM_KIND_MAILBOX:
		bodies = []*pb.Command{{Body: &pb.Command_GetMailbox{GetMailbox: &pb.GetMailbox{WithSubscriptions: true}}}}
	case pb.StreamKind_STREAM_KIND_OUTBOX:
		bodies = []*pb.Command{{Body: &pb.Command_GetOutbox{GetOutbox: &pb.GetOutbox{}}}}
	case pb.StreamKind_STREAM_KIND_ROOM:
		bodies = []*pb.Command{
			{Body: &pb.Command_GetMembers{GetMembers: &pb.GetMembers{Limit: domain.MaxPage, WithBanned: true}}},
			{Body: &pb.Command_GetMessages{GetMessages: &pb.GetMessages{Limit: domain.MaxPage}}},
			{Body: &pb.Command_GetEvents{GetEvents: &pb.GetEvents{Limit: domain.MaxPage}}},
		}
	}
	for _, cmd := range bodies {
		domain.Backend(stream.Tenant).On(stream.ID, cmd)
	}
	return bodies
}
