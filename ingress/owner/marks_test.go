package owner

import (
	"fmt"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// unreadRoom has ten messages that its member has not marked.
func (s *script) unreadRoom() string {
	room := s.newRoom()
	for i := range 10 {
		notice := &pb.Command{Id: fmt.Append(nil, "notice ", i), Body: &pb.Command_PostMessage{PostMessage: &pb.PostMessage{Text: fmt.Sprint(i)}}}
		s.seq.submit(request{domain.Backend("t").On(room, notice), func(*pb.Reply) {}}, s.now())
	}
	s.finish()
	return room
}

func (s *script) markRead(room string, seq int64) **pb.Reply {
	reply := s.submit(room, &pb.Command{Body: &pb.Command_MarkRead{MarkRead: &pb.MarkRead{Seq: seq}}})
	s.seq.flush(s.now())
	return reply
}

func TestMarksShareARecordWhileOneIsInFlightAndKeepTheirPlace(t *testing.T) {
	s := newScript(t)
	room := s.unreadRoom()
	before := len(s.w.records(s.w.end()))
	if s.markRead(room, 1); len(s.unsent) != 1 {
		t.Fatal("a lone mark did not leave at once")
	}
	replies := []**pb.Reply{s.markRead(room, 3), s.markRead(room, 2), s.markRead(room, 4), s.send(room, "mine"), s.markRead(room, 5)}
	s.finish()
	var got []any
	for _, rec := range s.w.records(s.w.end())[before:] {
		got = append(got, len(rec.Events), domain.EventType(rec.Events[0]))
	}
	for _, reply := range replies {
		got = append(got, (*reply).GetReceipt().GetSeq())
	}
	if want := "[1 read.marked 2 read.marked 1 message.posted 3 3 4 11 11]"; fmt.Sprint(got) != want {
		t.Errorf("the records and answers are %v, want %v", got, want)
	}
	if s.seq.flush(s.now()); len(s.seq.marks.byRoom)+len(s.seq.marks.rooms)+s.seq.unanswered() > 0 {
		t.Errorf("left over: %+v", s.seq.marks)
	}
}
