package egress_test

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/schemas/pb"
)

// gateway is all that lies behind egress, as the pure domain in memory. It fails the test on a
// command that no protocol should make, and on a read of a database that has no deadline.
type gateway struct {
	t   *testing.T
	hub *egress.Hub

	mu      sync.Mutex
	world   *domaintest.World
	invalid int // commands that domain.Validate has refused
	// While lagging is set, the hub has only the first `delivered` records.
	lagging   bool
	delivered int
}

func (g *gateway) Do(_ context.Context, cmd *pb.Command) (*pb.Reply, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.world.Now += int64(time.Millisecond)
	err := domain.Validate(cmd, g.world.Limits)
	var reply *pb.Reply
	if err != nil {
		g.invalid++
	} else {
		// The generated marshaller lets text through that is not UTF-8; this one does not.
		if _, err := proto.Marshal(cmd); err != nil {
			g.t.Errorf("a valid command cannot be encoded: %v", err)
		}
		reply = g.world.Do(cmd).Reply
		err = domain.ReplyError(reply)
		g.deliver()
	}
	if err == nil {
		return reply, nil
	}
	if domain.AsError(err).Code == domain.CodeInternal {
		g.t.Errorf("an internal error, %v, for %v", err, cmd)
	}
	return nil, err
}

func (g *gateway) deliver() {
	for ; !g.lagging && g.delivered < len(g.world.Records); g.delivered++ {
		rec := g.world.Records[g.delivered]
		if err := domain.CheckRecord(rec); err != nil {
			g.t.Errorf("no reader would take %v: %v", rec, err)
		}
		g.hub.Dispatch(rec)
	}
}

// lag holds the log back from the hub, or lets the hub catch up.
func (g *gateway) lag(on bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.lagging = on
	g.deliver()
}

func (g *gateway) invalidCommands() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.invalid
}

func (g *gateway) Submit(cmd *pb.Command, done func(*pb.Reply, error)) {
	done(g.Do(context.Background(), cmd))
}

func (g *gateway) Messages(ctx context.Context, caller domain.Caller, roomID string, q *pb.GetMessages) (*pb.Reply, error) {
	return g.Do(ctx, caller.On(roomID, &pb.Command{Body: &pb.Command_GetMessages{GetMessages: q}}))
}

func (g *gateway) SeqAt(ctx context.Context, caller domain.Caller, roomID string, time int64) (int64, error) {
	reply, err := g.Do(ctx, caller.On(roomID, &pb.Command{Body: &pb.Command_GetSeqAt{GetSeqAt: &pb.GetSeqAt{Time: time}}}))
	return reply.GetSeq(), err
}

func (g *gateway) User(ctx context.Context, tenant, id string) (*pb.User, error) {
	reply, err := g.Do(ctx, domain.Backend(tenant).On(id, &pb.Command{Body: &pb.Command_GetUser{GetUser: &pb.GetUser{}}}))
	return reply.GetUser(), err
}

func (g *gateway) wantDeadline(ctx context.Context, read string) {
	if _, bounded := ctx.Deadline(); !bounded {
		g.t.Errorf("%s may wait for Postgres for ever", read)
	}
}

func (g *gateway) Memberships(ctx context.Context, caller domain.Caller) (rooms []*pb.Room, err error) {
	g.wantDeadline(ctx, "a read of rooms")
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, stream := range g.world.Streams {
		if stream.Kind != pb.StreamKind_STREAM_KIND_ROOM {
			continue
		}
		if reply := g.world.Do(caller.On(stream.ID, domain.GetRoom())).Reply; reply.Member != nil {
			rooms = append(rooms, reply.Room)
		}
	}
	return rooms, nil
}

func (g *gateway) RoomsByID(ctx context.Context, caller domain.Caller, ids []string) (map[string]*pb.Room, map[string]int64, error) {
	all, err := g.Memberships(ctx, caller)
	rooms, unread := map[string]*pb.Room{}, map[string]int64{}
	for _, room := range all {
		if slices.Contains(ids, room.Id) {
			rooms[room.Id], unread[room.Id] = room, room.LastMessage.GetSeq()
		}
	}
	return rooms, unread, err
}

func (g *gateway) Profiles(ctx context.Context, _ string, _ []string) (map[string]*pb.Profile, error) {
	g.wantDeadline(ctx, "a read of profiles")
	return nil, nil
}

func (g *gateway) Threads(ctx context.Context, _ domain.Caller, _ func(string, string, []int64)) error {
	g.wantDeadline(ctx, "a read of threads")
	return nil
}

func (g *gateway) TakeTicket(ctx context.Context, _ []byte) ([]byte, bool, error) {
	g.wantDeadline(ctx, "a ticket")
	return nil, false, nil
}

func (*gateway) PutTicket(context.Context, []byte, []byte, time.Duration) error { return nil }

func (*gateway) Spend(context.Context, domain.Caller) error { return nil }

func (*gateway) Refund(context.Context, domain.Caller) {}

func (g *gateway) Publish(_ string, signal *pb.Signal) { g.hub.Signal(signal) }
