package load

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/gobwas/ws"
)

// Tour is users who each go round their own rooms on one inbox socket, a message to a room at a time.
type Tour struct {
	// InFlight is the sends that each user keeps under way.
	InFlight int

	target   *Roomlog
	tourists []*tourist
}

// tourist is one user of a tour. It outlasts their sockets.
type tourist struct {
	user  string
	stops []*stop
	byID  map[string]*stop

	mu      sync.Mutex
	socket  *socket
	fail    context.CancelCauseFunc
	sent    int64
	got     tally
	payload []byte
	out     frames
	// While fewer than quota are sent, window sends are kept in flight.
	window, quota int64
}

// stop is a room of a tourist's. Only the socket's reader touches its ledger.
type stop struct {
	id     string
	sent   int64
	ledger ledger
}

// NewTour creates each user's rooms: groups with one other member, who stays offline.
func NewTour(ctx context.Context, target *Roomlog, users, roomsEach, inFlight int) (*Tour, error) {
	t := &Tour{InFlight: inFlight, target: target}
	var rooms []Room
	for _, pair := range newRooms(users, 2) {
		t.tourists = append(t.tourists, &tourist{user: pair.Users[0], byID: map[string]*stop{}})
		for range roomsEach {
			rooms = append(rooms, pair)
		}
	}
	if err := target.create(ctx, rooms); err != nil {
		return nil, fmt.Errorf("create rooms: %w", err)
	}
	for i, room := range rooms {
		who, at := t.tourists[i/roomsEach], &stop{id: room.ID}
		who.stops, who.byID[at.id] = append(who.stops, at), at
	}
	return t, nil
}

// Fill sends until each room has at least so many messages.
func (t *Tour) Fill(ctx context.Context, messages int) error {
	return t.connected(ctx, func(ctx context.Context) error {
		t.keepInFlight(t.InFlight, int64(messages*len(t.tourists[0].stops)))
		return t.drain(ctx)
	})
}

// Run measures a window that begins with the first send. It fails unless every message came back once and in order.
func (t *Tour) Run(ctx context.Context, window time.Duration, probes Probes) (result Result, err error) {
	err = t.connected(ctx, func(ctx context.Context) error {
		if err := optional(ctx, probes.Prepare); err != nil {
			return err
		}
		t.keepInFlight(t.InFlight, math.MaxInt64)
		if err := probes.measure(ctx, window, t.progress, &result); err != nil {
			return err
		}
		t.keepInFlight(0, 0)
		return probes.finish(ctx, t.drain, &result)
	})
	return result, err
}

// Sent returns how many messages the tour's rooms have.
func (t *Tour) Sent() int64 {
	_, due := t.progress()
	return due.acks
}

// connected does some work with every socket open. Its context ends if one of them fails.
func (t *Tour) connected(ctx context.Context, work func(context.Context) error) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer func() {
		fail(nil)
		t.keepInFlight(0, 0)
		for _, who := range t.tourists {
			who.socket.hangUp()
		}
	}()
	err := forEach(ctx, len(t.tourists), joinsAtOnce, func(ctx context.Context, i int) error {
		who := t.tourists[i]
		s, err := t.target.dialInbox(ctx, who.user, who, fail)
		who.mu.Lock()
		defer who.mu.Unlock()
		who.socket, who.fail = s, fail
		return err
	})
	if err == nil {
		err = work(ctx)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (t *Tour) keepInFlight(window int, quota int64) {
	for _, who := range t.tourists {
		who.mu.Lock()
		who.window, who.quota = int64(window), quota
		who.refill()
		who.mu.Unlock()
	}
}

func (t *Tour) progress() (got, due tally) {
	for _, who := range t.tourists {
		who.mu.Lock()
		got, due = got.plus(who.got), due.plus(tally{who.sent, who.sent})
		who.mu.Unlock()
	}
	return got, due
}

func (t *Tour) drain(ctx context.Context) error { return drain(ctx, patience, t.progress) }

func (who *tourist) takeLine(_ *socket, line []byte, got *tally) error {
	switch kind, room, seq := scanInbox(line); {
	case kind == kindAck:
		got.acks++
	case kind == kindMessage && who.byID[string(room)] != nil:
		got.deliveries++
		number, _ := readBody(line)
		return who.byID[string(room)].ledger.enter(seq, number)
	case kind != kindIgnored:
		return unexpected(line)
	}
	return nil
}

func (who *tourist) credit(got tally) {
	who.mu.Lock()
	defer who.mu.Unlock()
	who.got = who.got.plus(got)
	who.refill()
}

// refill takes a send to be in flight until it has both its ack and its delivery.
func (who *tourist) refill() {
	until := min(min(who.got.acks, who.got.deliveries)+who.window, who.quota)
	if who.sent >= until {
		return
	}
	for ; who.sent < until; who.sent++ {
		at := who.stops[who.sent%int64(len(who.stops))]
		at.sent++
		who.payload = appendInboxSend(who.payload[:0], at.id, at.sent)
		who.out.add(ws.OpText, who.payload)
	}
	if err := who.out.flush(who.socket.conn); err != nil {
		who.fail(err)
	}
}
