package owner

import (
	"cmp"
	"slices"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// A record of marks is written at once when it reaches either size.
const (
	maxHeldMarks     = 1000
	maxHeldMarkBytes = 256 << 10
)

// marks holds rooms' read and delivered marks back, so that they share records: those that come while a
// room's last record of marks is in flight leave together when it has landed. Every member marks every
// message, so a record for each would make a message cost as much as its room is large.
type marks struct {
	byRoom map[domain.Stream]*heldMarks
	rooms  []*heldMarks // oldest first
	count  int
}

// heldMarks are one room's. They have needed no facts, and so must be written before memory is swept.
type heldMarks struct {
	room     domain.Stream
	requests []request
	bytes    int
	// after is the index of the room's last record of marks.
	after int64
}

func (s *sequencer) holdMark(req request, now time.Time) {
	room := domain.Target(req.cmd)
	held := s.marks.byRoom[room]
	if held == nil {
		held = &heldMarks{room: room}
		s.marks.byRoom[room], s.marks.rooms = held, append(s.marks.rooms, held)
	}
	held.requests, held.bytes = append(held.requests, req), held.bytes+req.cmd.SizeVT()
	s.marks.count++
	if len(held.requests) >= maxHeldMarks || held.bytes >= maxHeldMarkBytes {
		s.writeMarks(held, now)
	}
}

// releaseMarks writes the marks of each room whose last record is at or before an index.
func (s *sequencer) releaseMarks(upTo int64, now time.Time) {
	s.marks.rooms = slices.DeleteFunc(s.marks.rooms, func(held *heldMarks) bool {
		if held.after > upTo {
			return false
		}
		if len(held.requests) == 0 {
			delete(s.marks.byRoom, held.room)
			return true
		}
		s.writeMarks(held, now)
		return false
	})
}

// writeMarks decides a room's marks, if it has any.
func (s *sequencer) writeMarks(held *heldMarks, now time.Time) {
	if held == nil || len(held.requests) == 0 || s.err != nil {
		return
	}
	requests := held.requests
	held.requests, held.bytes = nil, 0
	s.marks.count -= len(requests)
	cmds := make([]*pb.Command, len(requests))
	for i, req := range requests {
		cmds[i] = req.cmd
	}
	rec, replies := domain.DecideMarks(s.state, cmds, now.UnixNano(), s.limits)
	s.conclude(domain.Outcome{Record: rec}, func(refusal *pb.Reply) {
		for i, req := range requests {
			req.done(cmp.Or(refusal, replies[i]))
		}
	}, now)
	held.after = s.stamp.Index
}
