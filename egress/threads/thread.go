package threads

import (
	"cmp"
	"slices"

	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/schemas/pb"
)

// thread is what one socket has been told of one thread. Its methods return the frames to send.
type thread struct {
	roomID string
	// id is spelt as the client last spelt it, since clients compare it as text.
	id     string
	stream bool
	// recalled is the last seq given as history. The log may be behind that, and must not repeat it.
	recalled int64
	// answered is the last question whose reply has been given.
	answered int64
	awaited  []*reply // by seq
}

func (t *thread) find(seq int64) (int, bool) {
	return slices.BinarySearchFunc(t.awaited, seq, func(r *reply, seq int64) int { return cmp.Compare(r.seq, seq) })
}

// await notes a job, which may be learnt of more than once.
func (t *thread) await(seq int64, own bool) {
	if i, found := t.find(seq); found {
		t.awaited[i].own = t.awaited[i].own || own
	} else if seq > t.answered {
		t.awaited = slices.Insert(t.awaited, i, &reply{seq: seq, own: own})
	}
}

// settle stops waiting for a job, and returns its reply if it was awaited.
func (t *thread) settle(seq int64) *reply {
	i, found := t.find(seq)
	if !found {
		return nil
	}
	r := t.awaited[i]
	t.awaited = slices.Delete(t.awaited, i, i+1)
	return r
}

func (t *thread) event(e *egress.Delivery) (frames wire.Frame) {
	switch body := e.Body.(type) {
	case *pb.Event_MessagePosted:
		m := body.MessagePosted.Message
		if m.Kind == pb.MessageKind_MESSAGE_KIND_ASSISTANT {
			// A job that ended while the socket was opening was not among those that waited.
			t.await(m.ReplyTo, false)
		}
		if i, found := t.find(m.Seq); m.Seq > t.recalled && (!found || !t.awaited[i].own) {
			return t.message(m)
		}
	case *pb.Event_JobQueued:
		t.await(body.JobQueued.Job.Seq, false)
	case *pb.Event_JobFinished:
		t.settle(body.JobFinished.Seq)
		if cause := body.JobFinished.Failure; cause != "" {
			frames = t.failureFrame(body.JobFinished.Seq, cause)
		}
		return append(frames, t.nextTokens()...)
	case *pb.Event_RoomDeleted:
		for _, r := range t.awaited {
			frames = append(frames, t.failureFrame(r.seq, "the thread was deleted")...)
		}
	}
	return frames
}

// message gives a message. Before an awaited reply come the tokens that complete it.
func (t *thread) message(m *pb.Message) (frames wire.Frame) {
	if m.Kind == pb.MessageKind_MESSAGE_KIND_ASSISTANT {
		t.answered = max(t.answered, m.ReplyTo)
		if r := t.settle(m.ReplyTo); r != nil && t.stream {
			r.replace(0, m.Content.GetText())
			frames = append(t.tokens(r), t.tokenFrame(r.seq, "", "end", false)...)
		}
	}
	return append(frames, t.messageFrame(m)...)
}

func (t *thread) piece(piece *pb.ReplyPiece) wire.Frame {
	if i, found := t.find(piece.Seq); found {
		t.awaited[i].hear(piece)
	}
	return t.nextTokens()
}

// nextTokens streams only the oldest job: the pieces of a later one are ahead of the log.
func (t *thread) nextTokens() wire.Frame {
	if len(t.awaited) == 0 {
		return nil
	}
	return t.tokens(t.awaited[0])
}

func (t *thread) tokens(r *reply) wire.Frame {
	content, reset := r.take()
	if content == "" && !reset {
		return nil
	}
	return t.tokenFrame(r.seq, content, "processing", reset)
}
