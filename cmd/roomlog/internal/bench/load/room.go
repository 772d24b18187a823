package load

import (
	"sync"

	"github.com/gobwas/ws"
)

type tally struct{ acks, deliveries int64 }

func (t tally) plus(other tally) tally {
	return tally{t.acks + other.acks, t.deliveries + other.deliveries}
}

// room is the sender's side of a Room. Whichever goroutine makes a send due also writes it.
type room struct {
	Room
	crowd  *crowd
	sender *seat
	// backlog is how many messages each seat starts behind.
	backlog int64

	mu   sync.Mutex
	sent int64
	got  tally
	// While fewer than quota are sent, window sends are kept in flight.
	window, quota int64
	payload       []byte
	out           frames
}

// credit counts what a socket has read.
func (r *room) credit(got tally) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.got = r.got.plus(got)
	r.refill()
}

func (r *room) keepInFlight(window, quota int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.window, r.quota = window, quota
	r.refill()
}

// refill takes a send to be in flight until it has its ack and the room has had a delivery for each
// member. Going by acks alone, a server could put off its deliveries and seem the faster for it.
func (r *room) refill() {
	landed := min(r.got.acks, r.got.deliveries/int64(len(r.Users)))
	if due := min(landed+r.window, r.quota) - r.sent; due > 0 {
		r.send(due, 0)
	}
}

// sendTimed sends one message that says when it left.
func (r *room) sendTimed() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.send(1, r.crowd.clock())
}

func (r *room) send(count, sentAt int64) {
	for range count {
		r.sent++
		r.payload = r.crowd.target.appendSend(r.payload[:0], r.ID, r.Head+r.sent, sentAt)
		r.out.add(ws.OpText, r.payload)
	}
	if err := r.out.flush(r.sender.socket.conn); err != nil {
		r.crowd.fail(err)
	}
}

// progress returns what the room has had, and what it must have in the end for the sends so far.
func (r *room) progress() (got, due tally) {
	r.mu.Lock()
	defer r.mu.Unlock()
	messages := r.backlog + r.sent
	return r.got, tally{acks: r.sent, deliveries: messages * int64(len(r.Users))}
}
