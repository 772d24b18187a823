package webhook

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/schemas/pb"
)

// What one tenant may take of a node. Nothing that waits for an endpoint is shared between tenants.
const (
	roomsAtOnce     = 32
	requestsAtOnce  = 32 // first attempts; retries have as many again
	maxWaitingRooms = 4096
	scanPage        = 500
	queryTimeout    = 30 * time.Second
)

// tenant is the work of one tenant on this node. Its goroutines last only while there is some.
type tenant struct {
	w  *Worker
	id string
	// requests has a token for each first attempt in flight.
	requests chan struct{}

	// The worker's lock guards the rest.
	since            int64
	waiting          []string        // room ids, in the order of their turns
	rooms            map[string]bool // those that wait or have a turn; true if there is news since the turn began
	turns            int
	scanner, retrier chore
}

func newTenant(w *Worker, id string) *tenant {
	t := &tenant{w: w, id: id, requests: make(chan struct{}, requestsAtOnce), rooms: map[string]bool{}}
	t.scanner, t.retrier = chore{w: w, do: t.scan}, chore{w: w, do: t.retry}
	return t
}

// hear takes the events of a record, under the worker's lock.
func (t *tenant) hear(events []*pb.Event) {
	for _, e := range events {
		switch {
		case e.GetMessagePosted() != nil:
			// A room that finds the queue full is still in Postgres.
			if !t.wake(e.StreamId) {
				t.scanner.start()
			}
		case e.GetWebhooksRetried() != nil || len(e.GetWebhooksNoted().GetOwed()) > 0:
			t.retrier.start()
		}
	}
}

// wake gives a room a turn, unless too many wait. It needs the worker's lock.
func (t *tenant) wake(roomID string) bool {
	if _, known := t.rooms[roomID]; !known {
		if len(t.waiting) >= maxWaitingRooms {
			return false
		}
		t.waiting = append(t.waiting, roomID)
		if t.turns < roomsAtOnce {
			t.turns++
			t.w.goroutines.Go(t.takeTurns)
		}
	}
	t.rooms[roomID] = true
	return true
}

// takeTurns gives each room one batch at a time, so that a busy one does not starve the others.
func (t *tenant) takeTurns() {
	t.w.mu.Lock()
	defer t.w.mu.Unlock()
	for len(t.waiting) > 0 && t.w.working.Err() == nil {
		roomID := t.waiting[0]
		t.waiting, t.rooms[roomID] = t.waiting[1:], false
		t.w.mu.Unlock()
		more, err := t.sendBatch(domain.RoomStream(t.id, roomID))
		if !domain.HasCode(err, domain.CodeNotFound) && t.w.failed(err) {
			more = wait.For(t.w.working, failurePause)
		}
		t.w.mu.Lock()
		if more || t.rooms[roomID] {
			t.waiting = append(t.waiting, roomID)
		} else {
			delete(t.rooms, roomID)
		}
	}
	t.turns--
}

// scan wakes the rooms whose cursors are behind, as fast as the queue takes them.
func (t *tenant) scan() (again bool, err error) {
	for after := int64(0); ; {
		t.w.scans <- struct{}{}
		ctx, cancel := context.WithTimeout(t.w.working, queryTimeout)
		rooms, err := t.w.cfg.Store.UnsentRooms(ctx, t.w.cfg.Partitions(), t.id, after, scanPage)
		cancel()
		<-t.w.scans
		for _, room := range rooms {
			for after = room.Number; !t.lockAndWake(room.ID); {
				if !wait.For(t.w.working, pollInterval) {
					return false, nil
				}
			}
		}
		if len(rooms) < scanPage {
			return false, err
		}
	}
}

func (t *tenant) lockAndWake(roomID string) bool {
	t.w.mu.Lock()
	defer t.w.mu.Unlock()
	return t.wake(roomID)
}

// chore is a function that runs in one goroutine at most, and once more if it was started meanwhile.
type chore struct {
	w  *Worker
	do func() (again bool, err error)
	// started holds a token if the chore was started since do began. It is nil while there is no goroutine.
	started chan struct{}
}

// start needs the worker's lock.
func (c *chore) start() {
	if c.started == nil {
		c.started = make(chan struct{}, 1)
		c.w.goroutines.Go(c.run)
		return
	}
	wait.Rouse(c.started)
}

func (c *chore) run() {
	for again := true; again; {
		var err error
		if again, err = c.do(); c.w.failed(err) {
			again = wait.For(c.w.working, failurePause)
		}
		c.w.mu.Lock()
		select {
		case <-c.started:
			again = true
		default:
		}
		if again = again && c.w.working.Err() == nil; !again {
			c.started = nil
		}
		c.w.mu.Unlock()
	}
}

// pause is for do. It waits for a time, or until the chore is started again.
func (c *chore) pause(d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-c.started:
	case <-c.w.working.Done():
	}
}
