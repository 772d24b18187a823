package wire

import "sync"

// budget names the allowance that a queued frame counts against. They are
// apart so that a catch-up cannot crowd out live data, nor either a pong.
type budget uint8

const (
	pushes budget = iota
	replies
	controls
	parcels
	budgets
)

type entry struct {
	frame  Frame
	budget budget
}

// heldEntry waits until the first `after` slots have gone out.
type heldEntry struct {
	entry
	after uint64
}

// readyQueue is pooled, so that a push allocates nothing and an idle socket
// holds nothing.
type readyQueue struct {
	entries []entry
	head    int
}

var readyQueues = sync.Pool{New: func() any { return new(readyQueue) }}

// outbox decides the order of a socket's output. It does no locking or I/O.
type outbox struct {
	ready  *readyQueue // nil when empty
	held   []heldEntry
	unsent [budgets]int // bytes that are ready, held or in filled slots
	parcel *parcel      // until it is taken

	firstSlot, lastSlot *Slot
	reserved, released  uint64
}

func (o *outbox) openSlots() int { return int(o.reserved - o.released) }

// add queues f behind all that was added before, and behind the first `after` slots.
func (o *outbox) add(f Frame, b budget, after uint64) {
	if len(o.held) == 0 && after <= o.released {
		o.addReady(f, b)
		return
	}
	o.unsent[b] += len(f)
	o.held = append(o.held, heldEntry{entry{f, b}, after})
}

// addReady queues f ahead of everything that waits for a slot.
func (o *outbox) addReady(f Frame, b budget) {
	o.unsent[b] += len(f)
	o.enqueue(entry{f, b})
}

func (o *outbox) enqueue(e entry) {
	if len(e.frame) == 0 {
		return
	}
	if o.ready == nil {
		o.ready = readyQueues.Get().(*readyQueue)
	}
	o.ready.entries = append(o.ready.entries, e)
}

func (o *outbox) reserve(s *Slot) {
	if o.lastSlot == nil {
		o.firstSlot = s
	} else {
		o.lastSlot.next = s
	}
	o.lastSlot = s
	o.reserved++
}

// fill completes s, and makes ready whatever no longer waits for a slot.
func (o *outbox) fill(s *Slot, f Frame) {
	s.reply, s.filled = f, true
	o.unsent[replies] += len(f)
	for o.firstSlot != nil && o.firstSlot.filled {
		first := o.firstSlot
		o.enqueue(entry{first.reply, replies})
		o.firstSlot, first.next, first.reply = first.next, nil, nil
		o.released++
		for len(o.held) > 0 && o.held[0].after <= o.released {
			o.enqueue(o.held[0].entry)
			o.held[0] = heldEntry{}
			o.held = o.held[1:]
		}
	}
	if o.firstSlot == nil {
		o.lastSlot, o.held = nil, nil
	}
}

// take removes the next ready frames: as many as fit, copied into buf, or a
// lone or oversized one as it is. It never splits a Frame, so whatever is
// dropped afterwards, the stream ends on a frame boundary.
func (o *outbox) take(buf []byte) []byte {
	q := o.ready
	if q == nil {
		return nil
	}
	out := buf[:0]
	if len(q.entries)-q.head == 1 || len(q.entries[q.head].frame) > cap(buf) {
		out = o.pop()
	} else {
		for q.head < len(q.entries) && len(out)+len(q.entries[q.head].frame) <= cap(buf) {
			out = append(out, o.pop()...)
		}
	}
	// Without this a queue that never quite empties would grow for ever.
	if q.head > len(q.entries)/2 {
		n := copy(q.entries, q.entries[q.head:])
		clear(q.entries[n:])
		q.entries, q.head = q.entries[:n], 0
	}
	if len(q.entries) == 0 {
		o.ready = nil
		readyQueues.Put(q)
	}
	return out
}

func (o *outbox) pop() Frame {
	q := o.ready
	e := q.entries[q.head]
	q.entries[q.head] = entry{}
	q.head++
	o.unsent[e.budget] -= len(e.frame)
	return e.frame
}

// dropWaiting gives up on the open slots and all that waits for them.
func (o *outbox) dropWaiting() {
	o.firstSlot, o.lastSlot, o.held, o.released = nil, nil, nil, o.reserved
}
