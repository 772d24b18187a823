package harness

import "github.com/tidwall/gjson"

// MobileTime is the field by which the mobile protocol names a message.
const MobileTime = "message_timestamp_identifier"

// Mobile is a socket of the mobile protocol. Its requests pass over the pushes that come before their replies.
type Mobile struct{ *Socket }

// DialMobile opens a mobile socket.
func DialMobile(c Caller) Mobile { return Mobile{c.Dial("/socket/")} }

// Say sends a message, and does not wait.
func (m Mobile) Say(room, text string) {
	m.Send(Object{"type": "ROUTABLE", "chat_room_identifier": room, "message": text})
}

// Mark marks the message of that time as read, and does not wait.
func (m Mobile) Mark(room string, time any) {
	m.Send(Object{"type": "SET_LAST_MESSAGE_READ", "chat_room_identifier": room, MobileTime: time})
}

// Ask returns the reply to a request.
func (m Mobile) Ask(kind string, fields Object) gjson.Result {
	m.T.Helper()
	fields["type"] = kind
	m.Send(fields)
	return m.Await(kind)
}

// History returns a page of messages, the newest first.
func (m Mobile) History(room string, before, limit any) gjson.Result {
	m.T.Helper()
	return m.Ask("GET_HISTORY", Object{"chat_room_identifier": room, "from_message_timestamp_identifier": before, "limit": limit}).Get("payload")
}

// Unread returns the rooms' unread counts.
func (m Mobile) Unread(rooms ...string) gjson.Result {
	m.T.Helper()
	return m.Ask("GET_UNREAD_MESSAGES_COUNT", Object{"chat_room_identifiers": rooms}).Get("payload.#.unread_messages_count")
}
