package harness

import (
	"fmt"

	"github.com/tidwall/gjson"
)

// Game is a socket of the game protocol.
type Game struct{ *Socket }

// Game opens a game socket.
func (c Caller) Game() Game {
	c.T.Helper()
	return Game{c.Dial("/ws/chat")}
}

// Join opens a game socket and joins a room, with a cursor if one is given.
func (c Caller) Join(room string, lastSequenceID ...int) Game {
	c.T.Helper()
	g, payload := c.Game(), Object{"room_id": room}
	if len(lastSequenceID) > 0 {
		payload["last_sequence_id"] = lastSequenceID[0]
	}
	g.Request("chat.join", "join", payload)
	g.Next("chat.joined")
	return g
}

// Request sends a frame.
func (g Game) Request(kind, requestID string, payload any) {
	g.T.Helper()
	g.Send(Object{"type": kind, "request_id": requestID, "payload": payload})
}

// Say sends a message whose request id is its client_message_id.
func (g Game) Say(id, body string) {
	g.T.Helper()
	g.Request("chat.send", id, Object{"client_message_id": id, "body": body})
}

// Message returns the message in the very next frame.
func (g Game) Message() gjson.Result {
	g.T.Helper()
	return g.Next("chat.message").Get("payload.message")
}

// WantError returns the error in the very next frame, which must have the code.
func (g Game) WantError(code string) gjson.Result {
	g.T.Helper()
	frame := g.Next("chat.error")
	if frame.Get("payload.error.code").Str != code {
		g.T.Fatalf("want %s, got %s", code, frame.Raw)
	}
	return frame.Get("payload.error")
}

// Fill sends n messages, with the client_message_ids prefix-0 onwards, and waits for them all.
// The node must have no rate limits, and the room no other sender.
func (c Caller) Fill(room, prefix string, n int, body string) {
	c.T.Helper()
	g := c.Join(room)
	defer g.Drop()
	// Few enough in flight that the echoes never fill the send queue.
	window := min(max((256<<10)/(len(body)+400), 1), 200)
	for i := range n + window {
		if i >= window {
			g.Await("chat.message")
		}
		if i < n {
			g.Say(fmt.Sprint(prefix, "-", i), body)
		}
	}
}
