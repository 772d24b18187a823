package egress

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/wait"
)

// errShutdown is the cause with which the sessions of a node that is stopping end.
var errShutdown = domain.Refuse(domain.CodeUnavailable, "this node is shutting down; reconnect and resume")

// Drain refuses new sessions and ends the others one by one over a time, so that their clients do
// not all arrive at the next node at once.
func (h *Hub) Drain(ctx context.Context, spread time.Duration) {
	h.mu.Lock()
	h.draining = true
	var all []*Session
	for _, sessions := range h.users {
		all = append(all, sessions...)
	}
	h.mu.Unlock()
	// A handful of sockets is no storm.
	gap := min(spread/time.Duration(max(len(all), 1)), 10*time.Millisecond)
	began := time.Now()
	for i, s := range all {
		if due := time.Until(began.Add(time.Duration(i) * gap)); due > time.Millisecond {
			wait.For(ctx, due)
		}
		s.end(errShutdown, wire.CloseGoingAway)
	}
}
