package ingress

import (
	"cmp"
	"context"
	"slices"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// A read of a room goes to its owner, who checks access and has the head and all that history may
// still lack. Only what is older comes from ClickHouse.

// Room returns a room, with the caller's membership.
func (g *Gateway) Room(ctx context.Context, caller domain.Caller, roomID string) (*pb.Reply, error) {
	return g.Do(ctx, caller.On(roomID, domain.GetRoom()))
}

// Messages returns a reply whose Messages are the whole selection, ascending, each as it now stands.
func (g *Gateway) Messages(ctx context.Context, caller domain.Caller, roomID string, q *pb.GetMessages) (*pb.Reply, error) {
	reply, err := g.Do(ctx, caller.On(roomID, &pb.Command{Body: &pb.Command_GetMessages{GetMessages: q}}))
	if err != nil || len(reply.Stored) == 0 {
		return reply, err
	}
	stored, err := g.cfg.History.Messages(ctx, domain.RoomStream(caller.Tenant, roomID), reply.Room.Revision, reply.Stored)
	if err != nil {
		return nil, g.StoreError(err)
	}
	reply.Messages = slices.Concat(stored, reply.Messages)
	slices.SortFunc(reply.Messages, func(a, b *pb.Message) int { return cmp.Compare(a.Seq, b.Seq) })
	return reply, nil
}

// Events returns a reply whose Events are those after a version, as the caller may see them. A message
// in them is shown as it now stands, so that text which was edited away or deleted is not.
func (g *Gateway) Events(ctx context.Context, caller domain.Caller, roomID string, q *pb.GetEvents) (*pb.Reply, error) {
	reply, err := g.Do(ctx, caller.On(roomID, &pb.Command{Body: &pb.Command_GetEvents{GetEvents: q}}))
	if err != nil {
		return nil, err
	}
	if n := len(reply.Stored); n > 0 {
		stored, err := g.cfg.History.Events(ctx, domain.RoomStream(caller.Tenant, roomID), reply.Stored[0], reply.Stored[n-1])
		if err != nil {
			return nil, g.StoreError(err)
		}
		reply.Events = slices.Concat(stored, reply.Events)
	}
	for i, e := range reply.Events {
		reply.Events[i] = domain.SeenBy(e, caller.User)
	}
	if err := g.Refresh(ctx, caller, roomID, reply.Events); err != nil {
		return nil, err
	}
	return reply, nil
}

// Refresh replaces each of a room's events that has a message by one with that message as it now stands.
func (g *Gateway) Refresh(ctx context.Context, caller domain.Caller, roomID string, events []*pb.Event) error {
	var seqs []int64
	for _, e := range events {
		if m := domain.MessageOf(e); m != nil {
			seqs = append(seqs, m.Seq)
		}
	}
	if len(seqs) == 0 {
		return nil
	}
	current, err := g.Messages(ctx, caller, roomID, &pb.GetMessages{Seqs: seqs})
	if err != nil {
		return err
	}
	for i, e := range events {
		if m := domain.MessageOf(e); m != nil {
			at, _ := slices.BinarySearchFunc(current.Messages, m.Seq, func(c *pb.Message, seq int64) int { return cmp.Compare(c.Seq, seq) })
			events[i] = domain.WithMessage(e, current.Messages[at])
		}
	}
	return nil
}

// SeqAt returns the seq of the newest message created at or before a time, or 0.
func (g *Gateway) SeqAt(ctx context.Context, caller domain.Caller, roomID string, time int64) (int64, error) {
	reply, err := g.Do(ctx, caller.On(roomID, &pb.Command{Body: &pb.Command_GetSeqAt{GetSeqAt: &pb.GetSeqAt{Time: time}}}))
	if err != nil || reply.Seq != nil {
		return reply.GetSeq(), err
	}
	seq, err := g.cfg.History.SeqAt(ctx, domain.RoomStream(caller.Tenant, roomID), time)
	return seq, g.StoreError(err)
}
