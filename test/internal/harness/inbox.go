package harness

import (
	"net/http"

	"github.com/tidwall/gjson"
)

// Inbox is a socket of the inbox protocol.
type Inbox struct{ *Socket }

// Ticket issues a single-use token for a socket.
func (c Caller) Ticket() string {
	c.T.Helper()
	return c.Do(http.MethodPost, "/ws/token", nil).Want(http.StatusOK).Get("token").Str
}

// Inbox opens an inbox socket as a browser does, with a single-use token.
func (c Caller) Inbox() Inbox {
	c.T.Helper()
	return Inbox{c.Node.Anonymous(c.T).Dial("/ws?token=" + c.Ticket())}
}

// Next returns the next frame, which must be of a type. It passes over presence updates, which have
// no order among the others.
func (in Inbox) Next(kind string) gjson.Result {
	in.T.Helper()
	for {
		frame, err := in.TryNext()
		switch frame.Get("type").Str {
		case kind:
			return frame
		case "presence.update":
		default:
			in.T.Fatalf("want a frame of type %s, got %.1000s (%v)", kind, frame.Raw, err)
		}
	}
}

// WantError returns the next frame, which must be an error with the code.
func (in Inbox) WantError(code string) gjson.Result {
	in.T.Helper()
	frame := in.Next("error")
	if frame.Get("code").Str != code || frame.Get("message").Str == "" {
		in.T.Fatalf("want %s, got %s", code, frame.Raw)
	}
	return frame
}

// NotifyUsers sends a notification.
func NotifyUsers(from Caller, topic string, payload any, users ...string) Response {
	from.T.Helper()
	return from.Do("POST", "/notify", Object{"topic": topic, "payload": payload, "targets": Object{"user_ids": users}}).Want(200)
}

// WantNotifications wants the next frames to be notifications of the topics.
func WantNotifications(in Inbox, topics ...string) {
	in.T.Helper()
	for _, topic := range topics {
		Equal(in.T, in.Next("notification").Get("topic").Str, topic)
	}
}
