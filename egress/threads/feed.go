package threads

import (
	"sync"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/schemas/pb"
)

// output is the part of a wire.Conn that never blocks.
type output interface {
	Push(wire.Frame)
	Close(code int, reason string)
}

// feed is the live side of a socket. It implements egress.Protocol and egress.SignalListener.
type feed struct {
	out     output
	stream  bool
	maxHeld int

	// mu is taken under the hub's lock, so nothing blocks while it is held.
	mu      sync.Mutex
	threads map[string]*thread // by room id
	holding bool
	held    []func()
	bytes   int // of held
	// idle is set from when all of the user's threads are known until the socket has closed.
	idle     *time.Timer
	activeAt time.Time
}

// newFeed returns a feed that holds everything until it is opened.
func newFeed(out output, stream bool, maxHeld int) *feed {
	return &feed{out: out, stream: stream, maxHeld: maxHeld, threads: map[string]*thread{}, holding: true}
}

func (f *feed) thread(roomID, threadID string) *thread {
	t := f.threads[roomID]
	if t == nil {
		t = &thread{roomID: roomID, id: threadID, stream: f.stream}
		f.threads[roomID] = t
	}
	return t
}

// learn takes a thread that the user had before the socket.
func (f *feed) learn(roomID, threadID string, waiting []int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	t := f.thread(roomID, threadID)
	for _, seq := range waiting {
		t.await(seq, false)
	}
}

// sent notes the socket's own message, and returns its acknowledgement.
func (f *feed) sent(threadID string, receipt *pb.Receipt) wire.Frame {
	f.mu.Lock()
	defer f.mu.Unlock()
	t := f.thread(receipt.StreamId, threadID)
	if t.id = threadID; !receipt.Unchanged {
		t.await(receipt.Seq, true)
	}
	return t.receivedFrame(receipt.Seq)
}

// recall returns the frames of a message that is given as history.
func (f *feed) recall(roomID, threadID string, m *pb.Message) wire.Frame {
	f.mu.Lock()
	defer f.mu.Unlock()
	t := f.thread(roomID, threadID)
	t.id, t.recalled = threadID, max(t.recalled, m.Seq)
	return t.message(m)
}

// Event takes an event of any of the user's rooms.
func (f *feed) Event(d *egress.Delivery) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if room := d.GetRoomCreated().GetRoom(); room.GetThreadId() != "" {
		f.thread(d.StreamId, room.ThreadId)
	}
	if f.idle != nil && f.threads[d.StreamId] == nil {
		return
	}
	taken := f.whenFree(d.SizeVT(), func() {
		if t := f.threads[d.StreamId]; t != nil {
			f.push(t.event(d))
		}
		if d.GetRoomDeleted() != nil {
			delete(f.threads, d.StreamId)
		}
	})
	if !taken {
		f.out.Close(wire.CloseTryAgain, "too slow; reconnect and ask for history")
	}
}

// Signal takes the pieces of replies. One that cannot be held is made up for from the stored text.
func (f *feed) Signal(s *egress.Signal) {
	piece := s.GetReplyPiece()
	if piece == nil || !f.stream {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.bytes > f.maxHeld/2 {
		return
	}
	f.whenFree(s.SizeVT(), func() {
		if t := f.threads[s.RoomId]; t != nil {
			f.push(t.piece(piece))
		}
	})
}

// Farewell is nothing: the close frame gives the cause.
func (*feed) Farewell(*domain.Error) wire.Frame { return nil }

func (f *feed) push(frames wire.Frame) {
	if len(frames) > 0 {
		f.activeAt = time.Now()
		f.out.Push(frames)
	}
}

// whenFree runs a step now, or at the release. It reports false if too much is held already.
func (f *feed) whenFree(bytes int, step func()) bool {
	switch {
	case !f.holding:
		step()
	case f.bytes > f.maxHeld:
		return false
	default:
		f.held, f.bytes = append(f.held, step), f.bytes+bytes
	}
	return true
}

func (f *feed) hold() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.holding = true
}

func (f *feed) release() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, step := range f.held {
		step()
	}
	f.holding, f.held, f.bytes, f.activeAt = false, nil, 0, time.Now()
}

// open lets frames flow, and closes the socket once it has been idle for a time.
func (f *feed) open(timeout time.Duration) {
	f.release()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.idle = time.AfterFunc(timeout, func() { f.checkIdle(timeout) })
}

func (f *feed) checkIdle(timeout time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch left := timeout - time.Since(f.activeAt); {
	case f.idle == nil:
	case f.holding || f.awaitsReply():
		f.idle.Reset(timeout)
	case left > 0:
		f.idle.Reset(left)
	default:
		f.out.Close(wire.CloseNormal, "idle for "+timeout.String())
	}
}

func (f *feed) awaitsReply() bool {
	for _, t := range f.threads {
		if len(t.awaited) > 0 {
			return true
		}
	}
	return false
}

func (f *feed) close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.idle.Stop()
	f.idle = nil
}
