package domain

import (
	"maps"

	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	// recentKept is how many messages, and how many events, stay in memory after the projections
	// have them, so that recent pages and reconnects do not reach the history store.
	recentKept = 128
	// decodedOverhead estimates how much larger a decoded message or event is than its encoding.
	decodedOverhead = 300
)

// history is the part of a room's past that is in memory: all that a projection may still lack,
// the most recent of the rest, and older facts that were loaded for a decision.
type history struct {
	events    []*pb.Event   // dense by version, up to the head
	messages  []*pb.Message // dense by seq, up to the head, each as it now stands
	tailBytes int

	older     map[int64]stamped[*pb.Message]
	reactions map[reaction]stamped[bool]
	keys      messageKeys
}

// stamped is a fact with the version that wrote it, or 0 if it was loaded.
type stamped[T any] struct {
	value   T
	version int64
}

type reaction struct {
	seq           int64
	emoji, userID string
}

func newHistory(stored *StoredRoom) history {
	h := history{keys: newMessageKeys(stored)}
	if last := stored.Room.LastMessage; last != nil {
		h.appendMessage(last)
	}
	return h
}

func put[K comparable, T any](m *map[K]stamped[T], key K, value T, version int64) {
	if *m == nil {
		*m = map[K]stamped[T]{}
	}
	if _, known := (*m)[key]; version > 0 || !known {
		(*m)[key] = stamped[T]{value, version}
	}
}

func (h *history) learn(f Fact) {
	switch f.Kind {
	case NeedKey, NeedKeyFilter:
		h.keys.learn(f)
	case NeedMessage:
		put(&h.older, f.Seq, f.Message, 0)
	case NeedReaction:
		put(&h.reactions, reaction{f.Seq, f.Emoji, f.UserID}, f.Reacted, 0)
	}
}

func (h *history) add(e *pb.Event, commandID []byte) {
	h.events = append(h.events, e)
	h.tailBytes += e.SizeVT() + decodedOverhead
	switch body := e.Body.(type) {
	case *pb.Event_MessagePosted:
		m := body.MessagePosted.Message
		h.appendMessage(m)
		h.keys.add(m, commandID)
	case *pb.Event_MessageEdited, *pb.Event_MessageDeleted:
		h.replaceMessage(MessageOf(e))
	case *pb.Event_ReactionChanged:
		c := body.ReactionChanged
		put(&h.reactions, reaction{c.Seq, c.Emoji, c.UserId}, c.Added, e.Version)
	}
}

func (h *history) appendMessage(m *pb.Message) {
	// The room was loaded with its last message, and is now given the ones that led up to it.
	if n := len(h.messages); n > 0 && h.messages[n-1].Seq != m.Seq-1 {
		h.dropMessages(n)
	}
	h.messages = append(h.messages, m)
	h.tailBytes += m.SizeVT() + decodedOverhead
}

func (h *history) dropMessages(n int) {
	for _, m := range h.messages[:n] {
		h.tailBytes -= m.SizeVT() + decodedOverhead
	}
	clear(h.messages[:n])
	h.messages = h.messages[n:]
}

func (h *history) replaceMessage(m *pb.Message) {
	i, ok := h.indexOf(m.Seq)
	if !ok {
		put(&h.older, m.Seq, m, m.Revision)
		return
	}
	h.tailBytes += m.SizeVT() - h.messages[i].SizeVT()
	h.messages[i] = m
}

func (h *history) indexOf(seq int64) (int64, bool) {
	if len(h.messages) == 0 {
		return 0, false
	}
	i := seq - h.messages[0].Seq
	return i, i >= 0 && i < int64(len(h.messages))
}

// message returns a message as it now stands, or nil if only the history store has it.
func (h *history) message(seq int64) *pb.Message {
	if i, ok := h.indexOf(seq); ok {
		return h.messages[i]
	}
	return h.older[seq].value
}

// event returns the event of a version up to the head, or nil if only the history store has it.
func (h *history) event(version int64) *pb.Event {
	if len(h.events) == 0 || version < h.events[0].Version {
		return nil
	}
	return h.events[version-h.events[0].Version]
}

func (h *history) trim(projected int64) {
	for len(h.events) > recentKept && h.events[0].Version <= projected {
		h.tailBytes -= h.events[0].SizeVT() + decodedOverhead
		h.events[0] = nil
		h.events = h.events[1:]
	}
	n := 0
	for len(h.messages)-n > recentKept && max(h.messages[n].Version, h.messages[n].Revision) <= projected {
		n++
	}
	h.dropMessages(n)
	forget(&h.older, projected)
	h.keys.trim(projected)
	forget(&h.reactions, projected)
}

func forget[K comparable, T any](m *map[K]stamped[T], projected int64) {
	maps.DeleteFunc(*m, func(_ K, s stamped[T]) bool { return s.version <= projected })
	if len(*m) == 0 {
		*m = nil // a map keeps the memory of its largest size
	}
}

func (h *history) size() int {
	return h.tailBytes + h.keys.size() + decodedOverhead*(len(h.older)+len(h.reactions))
}
