package load

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
)

// Centrifugo is a Centrifugo server, spoken to in its JSON client protocol. It must take the user from
// the header X-User-Id, and keep history, without which its messages have no offsets to check.
type Centrifugo struct {
	// Address is a host and port.
	Address string
	// APIKey is that of its HTTP API.
	APIKey string
}

// CreateRooms implements Target. A channel exists once it is used.
func (Centrifugo) CreateRooms(_ context.Context, count, size int) ([]Room, error) {
	return newRooms(count, size), nil
}

func (c Centrifugo) endpoint(user string) (string, http.Header) {
	return "ws://" + c.Address + "/connection/websocket", http.Header{"X-User-Id": {user}}
}

func (Centrifugo) join(room string, _ int64) []string {
	return []string{`{"id":1,"connect":{}}`, `{"id":2,"subscribe":{"channel":"` + room + `"}}`}
}

func (Centrifugo) appendSend(dst []byte, room string, seq, sentAt int64) []byte {
	const idsOfJoin = 2
	dst = strconv.AppendInt(append(dst, `{"id":`...), idsOfJoin+seq, 10)
	dst = append(append(dst, `,"publish":{"channel":"`...), room...)
	return append(appendMessage(append(dst, `","data":`...), seq, sentAt), "}}"...)
}

var offsetKey = []byte(`ffset":`)

func (Centrifugo) scan(line []byte) (kind, int64) {
	switch {
	case hasPrefix(line, `{"push":`):
		if seq := numberAfter(line, offsetKey); seq > 0 {
			return kindMessage, seq
		}
	case hasPrefix(line, `{"id":`):
		switch _, reply := leadingNumber(line[len(`{"id":`):]); {
		case hasPrefix(reply, `,"publish"`):
			return kindAck, 0
		case hasPrefix(reply, `,"subscribe"`):
			return kindJoined, 0
		case hasPrefix(reply, `,"connect"`):
			return kindIgnored, 0
		}
	case string(line) == "{}":
		return kindPing, 0
	}
	return kindUnexpected, 0
}

func (c Centrifugo) address() string { return c.Address }

func (c Centrifugo) send(room *Room, seq int64) call {
	body := append(appendMessage([]byte(`{"channel":"`+room.ID+`","data":`), seq, 0), '}')
	return call{
		method: http.MethodPost, path: "/api/publish", headers: "X-Api-Key: " + c.APIKey + "\r\n",
		body: body, expect: fmt.Appendf(nil, `"offset":%d,`, seq), times: 1,
	}
}

func (c Centrifugo) page(room *Room) call {
	return call{
		method: http.MethodPost, path: "/api/history", headers: "X-Api-Key: " + c.APIKey + "\r\n",
		body:   fmt.Appendf(nil, `{"channel":%q,"limit":%d,"reverse":true}`, room.ID, PageLength),
		expect: []byte{bodyMark}, times: PageLength,
	}
}
