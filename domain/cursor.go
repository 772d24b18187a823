package domain

import "github.com/roomlog/roomlog/schemas/pb"

// Cursors only move forward, and stop at the head, so that later messages are unread.

func (d *decision) markRead(r *room, c *pb.MarkRead) (*pb.Reply, error) {
	reader := r.member(d.cmd.UserId)
	if reader == nil {
		return nil, errUsersOnly
	}
	seq := min(c.Seq, r.lastSeq())
	if seq <= reader.ReadSeq {
		return unchanged(r.Id, reader.ReadSeq), nil
	}
	m, err := d.message(r, seq)
	if err != nil {
		return nil, err
	}
	mark := &pb.ReadMarked{UserId: reader.UserId, Seq: seq, MessageTime: m.CreatedAt, Reader: c.Reader}
	d.emit(r.stream, &pb.Event{Body: &pb.Event_ReadMarked{ReadMarked: mark}})
	return nil, nil
}

func (d *decision) markDelivered(r *room, c *pb.MarkDelivered) (*pb.Reply, error) {
	reader := r.member(d.cmd.UserId)
	if reader == nil {
		return nil, errUsersOnly
	}
	seq := min(c.Seq, r.lastSeq())
	if seq <= reader.DeliveredSeq {
		return unchanged(r.Id, reader.DeliveredSeq), nil
	}
	mark := &pb.DeliveryMarked{UserId: reader.UserId, Seq: seq}
	d.emit(r.stream, &pb.Event{Body: &pb.Event_DeliveryMarked{DeliveryMarked: mark}})
	return nil, nil
}
