package e2e_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/internal/e2e/harness"
)

// chatProtocol is how one protocol says what they all can, so that a promise is written once and held against each.
// In its frames, ROOM, THREAD, TEXT and KEY stand for JSON strings. Other strings are gjson paths.
type chatProtocol struct {
	name, path string
	join       string
	send       string
	// keyed is set if a send has a client_message_id.
	keyed bool
	// ack is the type of the frame that answers a send, and ackID the stored message's id in it.
	ack, ackID string
	// push is the type of a live message.
	push, pushText, pushSender string
	// refusal is the type of an error, and retryable matches one that says to try again.
	refusal, reason, retryable string
	history                    func(c chatClient) []string
}

var (
	overREST = &chatProtocol{
		name: "REST", send: `{"content":TEXT,"client_message_id":KEY}`, keyed: true,
		retryable: `#(error.code=="UNAVAILABLE")`, history: historyOverREST,
	}
	overGame = &chatProtocol{
		name: "game", path: "/ws/chat", join: `{"type":"chat.join","payload":{"room_id":ROOM}}`,
		send: `{"type":"chat.send","request_id":"r","payload":{"body":TEXT,"client_message_id":KEY}}`, keyed: true,
		ack: "chat.ack", ackID: "payload.result.message_id",
		push: "chat.message", pushText: "payload.message.body", pushSender: "payload.message.actor.participant_id",
		refusal: "chat.error", reason: "payload.error.message", retryable: "#(payload.error.retryable==true)", history: historyOverGame,
	}
	overInbox = &chatProtocol{
		name: "inbox", path: "/ws",
		send: `{"type":"send_message","request_id":"r","room_id":ROOM,"content":TEXT,"client_message_id":KEY}`, keyed: true,
		ack: "message.ack", ackID: "message_id", push: "message", pushText: "content", pushSender: "sender_id",
		refusal: "error", reason: "message", retryable: "#(retryable==true)", history: historyOverREST,
	}
	overMobile = &chatProtocol{
		name: "mobile", path: "/socket/", send: `{"type":"ROUTABLE","chat_room_identifier":ROOM,"message":TEXT}`,
		ack: "ROUTABLE", ackID: mobileTime, push: "ROUTABLE", pushText: "message", pushSender: "app_user_identifier",
		refusal: "ERROR", reason: "exception.message", retryable: "#(exception.error_code==10006)", history: historyOverMobile,
	}
	overThreads = &chatProtocol{
		name: "threads", path: "/chat/ws", send: `{"type":"message","thread_id":THREAD,"content":TEXT,"client_message_id":KEY}`, keyed: true,
		ack: "message_received", ackID: "id", push: "message", pushText: "content",
		refusal: "error", reason: "message", retryable: `#(code=="UNAVAILABLE")`, history: historyOverThreads,
	}

	socketProtocols = []*chatProtocol{overGame, overInbox, overMobile, overThreads}
	allProtocols    = append([]*chatProtocol{overREST}, socketProtocols...)
)

// eachProtocol runs a subtest for each, in turn.
func eachProtocol(t *testing.T, protocols []*chatProtocol, test func(*testing.T, *chatProtocol)) {
	for _, p := range protocols {
		t.Run(p.name, func(t *testing.T) { test(t, p) })
	}
}

// chatRoom is a room, with its UUID if it is a thread.
type chatRoom struct{ id, thread string }

// newThreadRoom makes the one kind of room that all five protocols reach. Its first message is "0".
// The tenant must have no agent, so that no reply comes between the test's messages.
func newThreadRoom(owner harness.Caller) chatRoom {
	owner.T.Helper()
	room := chatRoom{thread: uuid.NewString()}
	c := overThreads.connect(owner, room)
	defer c.Drop()
	c.say("0")
	room.id = owner.Get("/threads").Get(`threads.#(thread_id=="` + room.thread + `").room_id`).Str
	return room
}

// chatClient is a user in a room, over one protocol. Over REST it has no Socket.
type chatClient struct {
	*chatProtocol
	*harness.Socket
	user harness.Caller
	room chatRoom
}

func (p *chatProtocol) connect(user harness.Caller, room chatRoom) chatClient {
	user.T.Helper()
	c := chatClient{chatProtocol: p, user: user, room: room}
	switch p {
	case overREST:
	case overInbox:
		c.Socket = user.Inbox().Socket
	default:
		c.Socket = user.Dial(p.path)
	}
	if p.join != "" {
		c.Send(room.fill(p.join, "", ""))
		c.Next("chat.joined")
	}
	return c
}

func (r chatRoom) fill(frame, textLiteral, key string) string {
	return strings.NewReplacer("ROOM", jsonLiteral(r.id), "THREAD", jsonLiteral(r.thread), "TEXT", textLiteral, "KEY", jsonLiteral(key)).Replace(frame)
}

func jsonLiteral(text string) string {
	literal, _ := json.Marshal(text) // no string fails
	return string(literal)
}

// frame is a send of the text under a new key.
func (c chatClient) frame(text string) string { return c.keyedFrame(text, uuid.NewString()) }

func (c chatClient) keyedFrame(text, key string) string {
	return c.room.fill(c.send, jsonLiteral(text), key)
}

// sendOutcome has the id of the stored message, or else why there is none.
type sendOutcome struct {
	id, reason string
	retryable  bool
}

// try makes a send and waits for its outcome. On mobile that is the next message, so nobody else may be sending.
func (c chatClient) try(frame string) sendOutcome {
	c.user.T.Helper()
	if c.Socket == nil {
		answer := c.user.Do("POST", "/rooms/"+c.room.id+"/messages", frame)
		return sendOutcome{answer.Get("message_id").Str, answer.Get("error.message").Str, c.isRetryable(answer.Result)}
	}
	c.Send(frame)
	return c.outcome()
}

func (c chatClient) outcome() sendOutcome {
	c.T.Helper()
	for {
		frame, err := c.TryNext()
		if err != nil {
			c.T.Fatalf("%s: a send has no outcome: %v", c.name, err)
		}
		switch kind := frame.Get("type").Str; {
		case kind == c.ack:
			return sendOutcome{id: frame.Get(c.ackID).String()}
		case kind == c.refusal && !frame.Get("job_id").Exists(): // a job's error only says that there is no agent
			return sendOutcome{reason: frame.Get(c.reason).Str, retryable: c.isRetryable(frame)}
		}
	}
}

func (p *chatProtocol) isRetryable(refusal gjson.Result) bool {
	return gjson.Get("["+refusal.Raw+"]", p.retryable).Exists()
}

// stores makes a send that must be taken, and returns the message's id.
func (c chatClient) stores(frame string) string {
	c.user.T.Helper()
	outcome := c.try(frame)
	if outcome.id == "" {
		c.user.T.Fatalf("%s refused %.200s: %s", c.name, frame, outcome.reason)
	}
	return outcome.id
}

func (c chatClient) say(text string) string {
	c.user.T.Helper()
	return c.stores(c.frame(text))
}

// refuses makes a send that must be refused for good, with the words in its reason.
func (c chatClient) refuses(frame, words string) {
	c.user.T.Helper()
	if got := c.try(frame); got.id != "" || got.retryable || !strings.Contains(got.reason, words) {
		c.user.T.Fatalf("%s: %.200s\ngot %+v, want a refusal that says %q", c.name, frame, got, words)
	}
}

// hear returns the text of the next live message.
func (c chatClient) hear() string {
	c.T.Helper()
	return c.Await(c.push).Get(c.pushText).Str
}

// wantHistory holds the room's whole history, as read on a connection of its own, against the texts.
func (p *chatProtocol) wantHistory(user harness.Caller, room chatRoom, want []string) {
	user.T.Helper()
	if got := p.readHistory(user, room); !slices.Equal(got, want) {
		user.T.Fatalf("%s has the history\n%.40q\nwant\n%.40q", p.name, got, want)
	}
}

func (p *chatProtocol) readHistory(user harness.Caller, room chatRoom) []string {
	user.T.Helper()
	c := p.connect(user, room)
	if c.Socket != nil {
		defer c.Drop()
	}
	return p.history(c)
}

func historyOverREST(c chatClient) (texts []string) {
	for _, m := range c.user.History(c.room.id) {
		texts = append(texts, m.Get("content").Str)
	}
	return texts
}

func historyOverGame(c chatClient) []string { return pageBackOverGame(c, 200) }

func pageBackOverGame(c chatClient, limit int) (texts []string) {
	for before := int64(math.MaxInt64); ; {
		harness.Game{Socket: c.Socket}.Request("chat.history.before", "h", object{"before_sequence_id": before, "limit": limit})
		var page []string
		frame, err := c.TryNext()
		for ; frame.Get("type").Str == "chat.message"; frame, err = c.TryNext() {
			page, before = append(page, frame.Get(c.pushText).Str), min(before, frame.Get("payload.message.sequence_id").Int())
		}
		equal(c.T, []any{frame.Get("payload.result.count"), err}, []any{len(page), nil})
		if texts = append(page, texts...); len(page) < limit {
			return texts
		}
	}
}

func historyOverMobile(c chatClient) []string { return pageBackOverMobile(c, 100) }

func pageBackOverMobile(c chatClient, limit int) (texts []string) {
	for before := int64(math.MaxInt64); ; {
		page := mobileSocket{c.Socket}.history(c.room.id, before, limit).Array()
		for _, m := range page {
			texts, before = append(texts, m.Get("message").Str), m.Get(mobileTime).Int()
		}
		if len(page) < limit {
			slices.Reverse(texts)
			return texts
		}
	}
}

func historyOverThreads(c chatClient) (texts []string) {
	c.Send(object{"type": "history", "thread_id": c.room.thread})
	c.Send(object{"type": "end"}) // its refusal marks the end
	for {
		frame, err := c.TryNext()
		equal(c.T, err, nil)
		switch {
		case frame.Get("type").Str == "message":
			texts = append(texts, frame.Get("content").Str)
		case !frame.Get("job_id").Exists():
			restWantMatch(c.T.(*testing.T), frame.Get("message").Str, "^type must be")
			return texts
		}
	}
}

// numbers returns the texts "first" to "last".
func numbers(first, last int) (texts []string) {
	for n := first; n <= last; n++ {
		texts = append(texts, strconv.Itoa(n))
	}
	return texts
}

// withField adds a field to a frame.
func withField(frame, name, value string) string {
	return fmt.Sprintf("{%q:%s,%s", name, value, frame[1:])
}
