package load

import (
	"bytes"
	"context"
	"fmt"
	"strconv"
	"strings"
)

// dialInbox opens a user's inbox socket, which follows all of their rooms once it is open.
func (r *Roomlog) dialInbox(ctx context.Context, user string, l listener, fail context.CancelCauseFunc) (*socket, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("a socket could not open within %v", patience))
	defer cancel()
	return dial(ctx, "ws"+strings.TrimPrefix(r.url, "http")+"/ws", r.as(user), l, func(err error) { fail(fmt.Errorf("%s: %w", user, err)) })
}

func appendInboxSend(dst []byte, room string, seq int64) []byte {
	dst = strconv.AppendInt(append(dst, `{"type":"send_message","request_id":`...), seq, 10)
	dst = append(append(append(dst, `,"room_id":"`...), room...), `",`...)
	return appendContent(dst, seq)
}

// appendContent ends a JSON object with the fields of a room's message number seq.
func appendContent(dst []byte, seq int64) []byte {
	dst = AppendID(append(dst, `"client_message_id":"`...))
	return append(AppendBody(append(dst, `","content":"`...), seq, 0), `"}`...)
}

var seqKey, roomKey, quote = []byte(`"seq":`), []byte(`"room_id":"`), []byte{'"'}

// scanInbox says what a frame of the inbox is, and for a message gives its room and seq.
func scanInbox(line []byte) (k kind, room []byte, seq int64) {
	switch {
	case hasPrefix(line, `{"type":"message"`):
		_, room, _ = bytes.Cut(line, roomKey)
		room, _, _ = bytes.Cut(room, quote)
		return kindMessage, room, numberAfter(line, seqKey)
	case hasPrefix(line, `{"type":"message.ack"`):
		return kindAck, nil, 0
	case hasPrefix(line, `{"type":"error"`):
		return kindUnexpected, nil, 0
	}
	return kindIgnored, nil, 0
}
