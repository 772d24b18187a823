package load

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

func (r *Roomlog) endpoint(user string) (string, http.Header) {
	return "ws" + strings.TrimPrefix(r.url, "http") + "/ws/chat", r.as(user)
}

func (*Roomlog) join(room string, after int64) []string {
	return []string{fmt.Sprintf(`{"type":"chat.join","payload":{"room_id":%q,"last_sequence_id":%d}}`, room, after)}
}

func (*Roomlog) appendSend(dst []byte, _ string, seq, sentAt int64) []byte {
	dst = strconv.AppendInt(append(dst, `{"type":"chat.send","request_id":"`...), seq, 10)
	return append(appendMessage(append(dst, `","payload":`...), seq, sentAt), '}')
}

var sequenceKey = []byte(`quence_id":`)

func (*Roomlog) scan(line []byte) (kind, int64) {
	switch {
	case hasPrefix(line, `{"type":"chat.message"`):
		return kindMessage, numberAfter(line, sequenceKey)
	case hasPrefix(line, `{"type":"chat.ack"`):
		return kindAck, 0
	case hasPrefix(line, `{"type":"chat.joined"`):
		return kindJoined, 0
	}
	return kindUnexpected, 0
}
