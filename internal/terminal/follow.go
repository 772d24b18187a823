package terminal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gobwas/ws"
	"github.com/gobwas/ws/wsutil"

	"github.com/roomlog/roomlog/internal/wait"
)

// silenceLimit is over two of a node's pings by default. A connection that is silent for longer is replaced.
const silenceLimit = time.Minute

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
	dialer := ws.Dialer{Header: ws.HandshakeHeaderHTTP(f.Client.header), Timeout: requestTimeout}
	conn, buffered, _, err := dialer.Dial(ctx, "ws"+strings.TrimPrefix(f.Client.base, "http")+"/ws/chat")
	if status, ok := errors.AsType[ws.StatusError](err); ok {
		return fmt.Errorf("open a socket, which needs a node with the egress role: %w", statusRefusal(int(status), nil))
	} else if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	join, err := json.Marshal(map[string]any{"type": "chat.join", "payload": map[string]any{"room_id": f.Room, "last_sequence_id": f.cursor.Load()}})
	if err != nil {
		return err
	}
	if err := wsutil.WriteClientText(conn, join); err != nil {
		return err
	}
	reader := wsutil.NewClientSideReader(conn)
	if buffered != nil {
		reader.Source = buffered
	}
	reader.OnIntermediate = wsutil.ControlFrameHandler(conn, ws.StateClientSide)
	for {
		next, err := readFrame(conn, reader)
		if err == nil {
			err = f.handle(next)
		}
		if err != nil {
			return err
		}
	}
}

func readFrame(conn net.Conn, reader *wsutil.Reader) (next frame, err error) {
	for {
		if err := conn.SetDeadline(time.Now().Add(silenceLimit)); err != nil {
			return next, err
		}
		header, err := reader.NextFrame()
		if err != nil {
			return next, err
		}
		if !header.OpCode.IsControl() {
			break
		}
		if err := reader.OnIntermediate(header, reader); err != nil {
			return next, err
		}
	}
	data, err := io.ReadAll(io.LimitReader(reader, maxAnswerBytes))
	if err == nil {
		err = json.Unmarshal(data, &next)
	}
	return next, err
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
