package terminal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/roomlog/roomlog/internal/wait"
)

// silenceLimit is over two of a node's pings by default. A connection that is silent for longer is replaced.
const silenceLimit = time.Minute

var errSilent = errors.New("the node has gone silent")

// follower shows a room's messages from a socket of the game protocol, each once and in order.
type follower struct {
	Chat
	screen *screen
	// cursor is the last seq shown, and moved is signalled when it changes.
	cursor atomic.Int64
	moved  chan struct{}
	away   outage
}

type frame struct {
	Type    string
	Payload struct {
		Message message
		Error   struct {
			Message   string
			Retryable bool
		}
	}
}

func (f *follower) run(ctx context.Context) error {
	for {
		err := f.follow(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		first := f.away.since.IsZero()
		if err := f.away.pause(ctx, err, f.RetryFor); err != nil {
			return err
		}
		if first {
			f.screen.notice("reconnecting: " + err.Error())
		}
	}
}

// await returns once a message has been shown, or ctx is done.
func (f *follower) await(ctx context.Context, seq int64) {
	for f.cursor.Load() < seq {
		select {
		case <-f.moved:
		case <-ctx.Done():
			return
		}
	}
}

// follow uses one connection until it fails.
func (f *follower) follow(ctx context.Context) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	silence := time.AfterFunc(silenceLimit, func() { end(errSilent) })
	defer silence.Stop()
	conn, err := f.dial(ctx, func() { silence.Reset(silenceLimit) })
	if err != nil {
		return err
	}
	defer func() { _ = conn.CloseNow() }() // it has failed, or nobody is listening any more
	conn.SetReadLimit(maxAnswerBytes)
	err = wsjson.Write(ctx, conn, map[string]any{"type": "chat.join", "payload": map[string]any{"room_id": f.Room, "last_sequence_id": f.cursor.Load()}})
	for err == nil {
		var next frame
		if err = wsjson.Read(ctx, conn, &next); err == nil {
			err = f.handle(next)
			silence.Reset(silenceLimit)
		}
	}
	if closed, ok := errors.AsType[websocket.CloseError](err); ok {
		return fmt.Errorf("the node closed the socket with code %d: %s", closed.Code, closed.Reason)
	}
	return cmp.Or(context.Cause(ctx), err)
}

func (f *follower) dial(ctx context.Context, pinged func()) (*websocket.Conn, error) {
	conn, resp, err := websocket.Dial(ctx, f.Client.base+"/ws/chat", &websocket.DialOptions{ //nolint:bodyclose // Dial closes it
		HTTPClient: f.Client.http, HTTPHeader: f.Client.header,
		OnPingReceived: func(context.Context, []byte) bool {
			pinged()
			return true
		},
	})
	if err != nil && resp != nil && resp.StatusCode != http.StatusSwitchingProtocols {
		return nil, fmt.Errorf("open a socket, which needs a node with the egress role: %w", statusRefusal(resp.StatusCode, nil))
	}
	return conn, err
}

func (f *follower) handle(next frame) error {
	switch next.Type {
	case "chat.joined":
		if !f.away.since.IsZero() {
			f.screen.notice("connected again")
		}
		f.away = outage{}
	case "chat.error":
		return &refusal{text: next.Payload.Error.Message, retryable: next.Payload.Error.Retryable}
	case "chat.message":
		if err := f.screen.show(next.Payload.Message); err != nil {
			return &refusal{text: err.Error()}
		}
		f.cursor.Store(next.Payload.Message.Seq)
		wait.Rouse(f.moved)
	}
	return nil
}
