package agent

import (
	"cmp"
	"context"
	"slices"

	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	pageLen = 64
	// maxLookBack bounds the reading of a thread whose messages are tiny or deleted.
	maxLookBack = 2000
)

func isReply(m *pb.Message) bool { return m.Kind == pb.MessageKind_MESSAGE_KIND_ASSISTANT }

// place is where a message belongs in the conversation: a reply goes with its question, however many
// messages were posted between them.
func place(m *pb.Message) int64 {
	if isReply(m) {
		return m.ReplyTo
	}
	return m.Seq
}

func inConversation(a, b *pb.Message) int {
	return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(a.Seq, b.Seq))
}

// conversation returns as much of what led up to the job's question as fits the budget, and then the
// question. It reads back from the head, since replies to earlier questions may follow this one.
func (j *job) conversation(ctx context.Context, head int64) ([]*pb.Message, error) {
	var turns []*pb.Message
	floor := max(j.seq-maxLookBack, 0) // nothing placed at or before it is wanted
	for last := head; last > floor; last -= pageLen {
		page, err := j.cfg.Gateway.Messages(ctx, j.backend(), j.room.ID,
			&pb.GetMessages{AfterSeq: max(last-pageLen, floor), BeforeSeq: last + 1, Limit: pageLen})
		if err != nil {
			return nil, err
		}
		for _, m := range page.Messages {
			if m.Seq == j.seq && m.Deleted {
				return nil, permanent("the message was deleted before it was answered")
			}
			if !m.Deleted && place(m) > floor && place(m) <= j.seq {
				turns = append(turns, m)
			}
		}
		slices.SortFunc(turns, inConversation)
		floor = max(floor, j.overflow(turns))
		turns = slices.DeleteFunc(turns, func(m *pb.Message) bool { return place(m) <= floor })
	}
	// Many models refuse a conversation that opens with a reply.
	for len(turns) > 0 && isReply(turns[0]) {
		turns = turns[1:]
	}
	return turns, nil
}

// overflow returns the place of the newest turn that does not fit, or 0. The question always does.
func (j *job) overflow(turns []*pb.Message) int64 {
	bytes := 0
	for _, m := range slices.Backward(turns) {
		if bytes += len(m.Content.GetText()); bytes > j.cfg.ContextBytes && place(m) < j.seq {
			return place(m)
		}
	}
	return 0
}
