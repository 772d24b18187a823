package load

import (
	"context"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/gobwas/ws"

	"github.com/roomlog/roomlog/internal/wait"
)

// MarksResult is what a message costs in a group whose members all mark it delivered and read.
type MarksResult struct {
	// Events is how many were stored for each message, and Frames how many each socket got for it.
	Events, Frames float64
}

// marker is a member who marks each message as it comes.
type marker struct {
	room   string
	ledger ledger
	all    *markers
}

// markers counts what all of them have read.
type markers struct {
	acks, deliveries, frames atomic.Int64
}

// Marks sends at a rate, for a window, to a new group whose members are all online.
func Marks(ctx context.Context, target *Roomlog, receipts string, members, rate int, window time.Duration) (MarksResult, error) {
	rooms, err := target.CreateRooms(ctx, 1, members)
	if err != nil {
		return MarksResult{}, fmt.Errorf("create a room: %w", err)
	}
	room, all, sockets := rooms[0], &markers{}, make([]*socket, members)
	var before struct{ Version int64 }
	if err := target.Call(ctx, room.Users[0], http.MethodPatch, "/rooms/"+room.ID, map[string]string{"receipts": receipts}, &before); err != nil {
		return MarksResult{}, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer func() {
		fail(nil)
		for _, s := range sockets {
			s.hangUp()
		}
	}()
	err = forEach(ctx, members, joinsAtOnce, func(ctx context.Context, i int) (err error) {
		sockets[i], err = target.dialInbox(ctx, room.Users[i], &marker{room: room.ID, all: all}, fail)
		return err
	})
	if err != nil {
		return MarksResult{}, err
	}
	var sent int64
	sending, stop := context.WithTimeout(ctx, window)
	defer stop()
	pace(sending, rate, func(int) {
		sent++
		if err := sockets[0].answer(ws.OpText, appendInboxSend(nil, room.ID, sent)); err != nil {
			fail(err)
		}
	})
	err = drain(ctx, patience, func() (got, due tally) {
		return tally{all.acks.Load(), all.deliveries.Load()}, tally{sent, sent * int64(members)}
	})
	if err != nil {
		return MarksResult{}, err
	}
	version, err := all.settle(ctx, target, room, sent)
	return MarksResult{float64(version-before.Version) / float64(sent), float64(all.frames.Load()) / float64(sent*int64(members))}, err
}

// settle waits until the room and its sockets are quiet, and returns the room's version.
func (all *markers) settle(ctx context.Context, target *Roomlog, room Room, sent int64) (version int64, err error) {
	const quiet = 300 * time.Millisecond
	for before, began := int64(-1), time.Now(); wait.For(ctx, quiet); {
		var stored struct{ Version int64 }
		if err := target.Call(ctx, room.Users[0], http.MethodGet, "/rooms/"+room.ID, nil, &stored); err != nil {
			return 0, err
		}
		now := stored.Version + all.frames.Load()
		if now == before {
			return stored.Version, nil
		} else if time.Since(began) > patience {
			return 0, fmt.Errorf("the marks of %d messages had not ended %v after the last", sent, patience)
		}
		before = now
	}
	return 0, context.Cause(ctx)
}

func (m *marker) takeLine(s *socket, line []byte, got *tally) error {
	kind, _, seq := scanInbox(line)
	if !hasPrefix(line, `{"type":"presence.update"`) && kind != kindAck {
		m.all.frames.Add(1)
	}
	switch kind {
	case kindAck:
		got.acks++
	case kindUnexpected:
		return unexpected(line)
	case kindMessage:
		got.deliveries++
		number, _ := readBody(line)
		if err := m.ledger.enter(seq, number); err != nil {
			return err
		}
		var out frames
		for _, mark := range []string{"ack", "read"} {
			out.add(ws.OpText, fmt.Appendf(nil, `{"type":%q,"room_id":%q,"seq":%d}`, mark, m.room, seq))
		}
		return out.flush(s.conn)
	}
	return nil
}

func (m *marker) credit(got tally) {
	m.all.acks.Add(got.acks)
	m.all.deliveries.Add(got.deliveries)
}
