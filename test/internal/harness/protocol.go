package harness

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/tidwall/gjson"
)

// Protocol is how one protocol says what they all can, so that a promise is written once and held against each.
// In its frames, ROOM, THREAD, TEXT and KEY stand for JSON strings. Other strings are gjson paths.
type Protocol struct {
	Name, Path string
	Join       string
	SendFrame  string
	// Keyed is set if a send has a client_message_id.
	Keyed bool
	// Ack is the type of the frame that answers a send, and ackID the stored message's id in it.
	Ack, ackID string
	// Push is the type of a live message.
	Push, PushText, PushSender string
	// Refusal is the type of an error, and retryable matches one that says to try again.
	Refusal, Reason, Retryable string
	history                    func(c Client) []string
}

// The protocols.
var (
	OverREST = &Protocol{
		Name: "REST", SendFrame: `{"content":TEXT,"client_message_id":KEY}`, Keyed: true,
		Retryable: `#(error.code=="UNAVAILABLE")`, history: historyOverREST,
	}
	OverGame = &Protocol{
		Name: "game", Path: "/ws/chat", Join: `{"type":"chat.join","payload":{"room_id":ROOM}}`,
		SendFrame: `{"type":"chat.send","request_id":"r","payload":{"body":TEXT,"client_message_id":KEY}}`, Keyed: true,
		Ack: "chat.ack", ackID: "payload.result.message_id",
		Push: "chat.message", PushText: "payload.message.body", PushSender: "payload.message.actor.participant_id",
		Refusal: "chat.error", Reason: "payload.error.message", Retryable: "#(payload.error.retryable==true)", history: historyOverGame,
	}
	OverInbox = &Protocol{
		Name: "inbox", Path: "/ws",
		SendFrame: `{"type":"send_message","request_id":"r","room_id":ROOM,"content":TEXT,"client_message_id":KEY}`, Keyed: true,
		Ack: "message.ack", ackID: "message_id", Push: "message", PushText: "content", PushSender: "sender_id",
		Refusal: "error", Reason: "message", Retryable: "#(retryable==true)", history: historyOverREST,
	}
	OverMobile = &Protocol{
		Name: "mobile", Path: "/socket/", SendFrame: `{"type":"ROUTABLE","chat_room_identifier":ROOM,"message":TEXT}`,
		Ack: "ROUTABLE", ackID: MobileTime, Push: "ROUTABLE", PushText: "message", PushSender: "app_user_identifier",
		Refusal: "ERROR", Reason: "exception.message", Retryable: "#(exception.error_code==10006)", history: historyOverMobile,
	}
	OverThreads = &Protocol{
		Name: "threads", Path: "/chat/ws", SendFrame: `{"type":"message","thread_id":THREAD,"content":TEXT,"client_message_id":KEY}`, Keyed: true,
		Ack: "message_received", ackID: "id", Push: "message", PushText: "content",
		Refusal: "error", Reason: "message", Retryable: `#(code=="UNAVAILABLE")`, history: historyOverThreads,
	}

	SocketProtocols = []*Protocol{OverGame, OverInbox, OverMobile, OverThreads}
	AllProtocols    = append([]*Protocol{OverREST}, SocketProtocols...)
)

// EachProtocol runs a subtest for each, in turn.
func EachProtocol(t *testing.T, protocols []*Protocol, test func(*testing.T, *Protocol)) {
	for _, p := range protocols {
		t.Run(p.Name, func(t *testing.T) { test(t, p) })
	}
}

// Room is a room, with its UUID if it is a thread.
type Room struct{ ID, Thread string }

// NewThreadRoom makes the one kind of room that all five protocols reach. Its first message is "0".
// The tenant must have no agent, so that no reply comes between the test's messages.
func NewThreadRoom(owner Caller) Room {
	owner.T.Helper()
	room := Room{Thread: uuid.NewString()}
	c := OverThreads.Connect(owner, room)
	defer c.Drop()
	c.Say("0")
	room.ID = owner.Get("/threads").Get(`threads.#(thread_id=="` + room.Thread + `").room_id`).Str
	return room
}

// Client is a user in a room, over one protocol. Over REST it has no Socket.
type Client struct {
	*Protocol
	*Socket
	user Caller
	Room Room
}

// Connect returns a client that hears the room.
func (p *Protocol) Connect(user Caller, room Room) Client {
	user.T.Helper()
	c, err := p.TryConnect(user, room)
	Must(user.T, err)
	return c
}

// TryConnect is Connect for a credential that may be refused.
func (p *Protocol) TryConnect(user Caller, room Room) (c Client, err error) {
	c = Client{Protocol: p, user: user, Room: room}
	switch p {
	case OverREST:
	case OverInbox:
		ticket := user.Do(http.MethodPost, "/ws/token", nil).Get("token").Str
		c.Socket, _, err = user.Node.Anonymous(user.T).TryDial(p.Path + "?token=" + ticket)
	default:
		c.Socket, _, err = user.TryDial(p.Path)
	}
	if err != nil || p.Join == "" {
		return c, err
	}
	if err := c.TrySend(room.Fill(p.Join, "", "")); err != nil {
		return c, err
	}
	frame, err := c.TryNext()
	if err == nil && frame.Get("type").Str != "chat.joined" {
		err = fmt.Errorf("a join got %s", frame.Raw)
	}
	return c, err
}

// Fill puts the room, a text in JSON and a key into one of a protocol's frames.
func (r Room) Fill(frame, textLiteral, key string) string {
	return strings.NewReplacer("ROOM", JSONLiteral(r.ID), "THREAD", JSONLiteral(r.Thread), "TEXT", textLiteral, "KEY", JSONLiteral(key)).Replace(frame)
}

// JSONLiteral quotes a text.
func JSONLiteral(text string) string {
	literal, _ := json.Marshal(text) // no string fails
	return string(literal)
}

// Frame is a send of the text under a new key.
func (c Client) Frame(text string) string { return c.KeyedFrame(text, uuid.NewString()) }

// KeyedFrame is a send of the text under a client_message_id, where the protocol has one.
func (c Client) KeyedFrame(text, key string) string {
	return c.Room.Fill(c.SendFrame, JSONLiteral(text), key)
}

// Outcome has the id of the stored message, or else why there is none.
type Outcome struct {
	ID, Reason string
	Retryable  bool
}

// try makes a send and waits for its outcome. On mobile that is the next message, so nobody else may be sending.
func (c Client) try(frame string) Outcome {
	c.user.T.Helper()
	if c.Socket == nil {
		answer := c.user.Do("POST", "/rooms/"+c.Room.ID+"/messages", frame)
		return Outcome{answer.Get("message_id").Str, answer.Get("error.message").Str, c.IsRetryable(answer.Result)}
	}
	c.Send(frame)
	return c.Outcome()
}

// Outcome waits for the outcome of the next send.
func (c Client) Outcome() Outcome {
	c.T.Helper()
	for {
		frame, err := c.TryNext()
		if err != nil {
			c.T.Fatalf("%s: a send has no outcome: %v", c.Name, err)
		}
		switch kind := frame.Get("type").Str; {
		case kind == c.Ack:
			return Outcome{ID: frame.Get(c.ackID).String()}
		case kind == c.Refusal && !frame.Get("job_id").Exists(): // a job's error only says that there is no agent
			return Outcome{Reason: frame.Get(c.Reason).Str, Retryable: c.IsRetryable(frame)}
		}
	}
}

// IsRetryable reports whether a refusal says to try again.
func (p *Protocol) IsRetryable(refusal gjson.Result) bool {
	return gjson.Get("["+refusal.Raw+"]", p.Retryable).Exists()
}

// Stores makes a send that must be taken, and returns the message's id.
func (c Client) Stores(frame string) string {
	c.user.T.Helper()
	outcome := c.try(frame)
	if outcome.ID == "" {
		c.user.T.Fatalf("%s refused %.200s: %s", c.Name, frame, outcome.Reason)
	}
	return outcome.ID
}

// Say is Stores for a text.
func (c Client) Say(text string) string {
	c.user.T.Helper()
	return c.Stores(c.Frame(text))
}

// Refuses makes a send that must be refused for good, with the words in its reason.
func (c Client) Refuses(frame, words string) {
	c.user.T.Helper()
	if got := c.try(frame); got.ID != "" || got.Retryable || !strings.Contains(got.Reason, words) {
		c.user.T.Fatalf("%s: %.200s\ngot %+v, want a refusal that says %q", c.Name, frame, got, words)
	}
}

// Hear returns the text of the next live message.
func (c Client) Hear() string {
	c.T.Helper()
	return c.Await(c.Push).Get(c.PushText).Str
}

// WithField adds a field to a frame.
func WithField(frame, name, value string) string {
	return fmt.Sprintf("{%q:%s,%s", name, value, frame[1:])
}
