package load

import (
	"context"
	"fmt"
	"time"

	"github.com/gobwas/ws"

	"github.com/roomlog/roomlog/internal/wait"
)

// seat is a user's place in a room. It outlasts their sockets, whose readers alone touch its ledger.
type seat struct {
	room   *room
	user   string
	ledger ledger
	socket *socket
	joined chan struct{}
}

// connect returns once the seat has joined its room. Even if it fails, its socket must be hung up.
func (at *seat) connect(ctx context.Context) (err error) {
	c := at.room.crowd
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("a socket could not join within %v", patience))
	defer cancel()
	var out frames
	for _, text := range c.target.join(at.room.ID, int64(at.ledger)) {
		out.add(ws.OpText, []byte(text))
	}
	url, header := c.target.endpoint(at.user)
	at.joined = make(chan struct{}, 1)
	at.socket, err = dial(ctx, url, header, at, func(err error) { c.fail(fmt.Errorf("%s in %s: %w", at.user, at.room.ID, err)) })
	if err == nil {
		err = out.flush(at.socket.conn)
	}
	if err != nil {
		return err
	}
	select {
	case <-at.joined:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (at *seat) credit(got tally) { at.room.credit(got) }

func (at *seat) takeLine(s *socket, line []byte, got *tally) error {
	c := at.room.crowd
	switch kind, seq := c.target.scan(line); kind {
	case kindMessage:
		number, sentAt := readBody(line)
		if latency := c.latency.Load(); latency != nil && sentAt != 0 {
			latency.add(s.readAt.Sub(c.born) - time.Duration(sentAt))
		}
		got.deliveries++
		return at.ledger.enter(seq, number)
	case kindAck:
		got.acks++
	case kindJoined:
		wait.Rouse(at.joined)
	case kindPing:
		return s.answer(ws.OpText, line)
	case kindUnexpected:
		return unexpected(line)
	}
	return nil
}
