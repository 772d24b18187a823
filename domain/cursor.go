package domain

import "github.com/roomlog/roomlog/schemas/pb"

// Cursors only move forward, and stop at the head, so that later messages are unread.

// cursors is a member's two, with the marks that a decision has made for them so far.
type cursors struct {
	read, delivered int64
	marks           int
}

func (d *decision) cursorsOf(m *pb.Member) *cursors {
	if d.marked == nil {
		d.marked = map[string]*cursors{}
	}
	if d.marked[m.UserId] == nil {
		d.marked[m.UserId] = &cursors{read: m.ReadSeq, delivered: m.DeliveredSeq}
	}
	return d.marked[m.UserId]
}

func (d *decision) markRead(r *room, c *pb.MarkRead) (*pb.Reply, error) {
	reader := r.member(d.cmd.UserId)
	if reader == nil {
		return nil, errUsersOnly
	}
	at, seq := d.cursorsOf(reader), min(c.Seq, r.lastSeq())
	if seq <= at.read {
		return unchanged(r.Id, at.read), nil
	}
	m, err := d.message(r, seq)
	if err != nil {
		return nil, err
	}
	at.read, at.delivered = seq, max(at.delivered, seq)
	mark := &pb.ReadMarked{UserId: reader.UserId, Seq: seq, MessageTime: m.CreatedAt, Reader: c.Reader}
	if r.OwnReceipts {
		shared := d.sharedMarks(r, at)
		shared.Read = append(shared.Read, mark)
	} else {
		d.emit(r.stream, &pb.Event{Body: &pb.Event_ReadMarked{ReadMarked: mark}})
	}
	return d.moved(r, seq), nil
}

func (d *decision) markDelivered(r *room, c *pb.MarkDelivered) (*pb.Reply, error) {
	reader := r.member(d.cmd.UserId)
	if reader == nil {
		return nil, errUsersOnly
	}
	at, seq := d.cursorsOf(reader), min(c.Seq, r.lastSeq())
	if seq <= at.delivered {
		return unchanged(r.Id, at.delivered), nil
	}
	at.delivered = seq
	mark := &pb.DeliveryMarked{UserId: reader.UserId, Seq: seq}
	if r.OwnReceipts {
		shared := d.sharedMarks(r, at)
		shared.Delivered = append(shared.Delivered, mark)
	} else {
		d.emit(r.stream, &pb.Event{Body: &pb.Event_DeliveryMarked{DeliveryMarked: mark}})
	}
	return d.moved(r, seq), nil
}

func (d *decision) moved(r *room, seq int64) *pb.Reply {
	return &pb.Reply{Receipt: &pb.Receipt{StreamId: r.Id, Seq: seq, Time: d.now}}
}

// sharedMarks returns the event for a member's next mark. Everybody's first marks share one, their
// second marks the next, and so on. So a socket gets at most one frame for a version.
func (d *decision) sharedMarks(r *room, at *cursors) *pb.Marks {
	if at.marks == len(d.events) {
		d.emit(r.stream, &pb.Event{Body: &pb.Event_Marks{Marks: &pb.Marks{}}})
		d.events[at.marks].ActorId = ""
	}
	at.marks++
	return d.events[at.marks-1].GetMarks()
}
