package load

import (
	"fmt"
	"net/http"
	"strings"
)

func (r *Roomlog) address() string { return strings.TrimPrefix(r.url, "http://") }

func (r *Roomlog) headers(user string) string {
	return "X-Api-Key: " + r.APIKey + "\r\nX-User-Id: " + user + "\r\n"
}

func (r *Roomlog) send(room *Room, seq int64) call {
	return call{
		method: http.MethodPost, path: "/rooms/" + room.ID + "/messages", headers: r.headers(room.Users[0]),
		body: appendContent([]byte{'{'}, seq), expect: fmt.Appendf(nil, `"seq":%d,`, seq), times: 1,
	}
}

func (r *Roomlog) page(room *Room) call {
	return call{
		method: http.MethodGet, path: fmt.Sprintf("/rooms/%s/messages?before_seq=%d&limit=%d", room.ID, room.Head+1, PageLength),
		headers: r.headers(room.Users[0]), expect: []byte{bodyMark}, times: PageLength,
	}
}

func (r *Roomlog) newRoom(creator, other string) call {
	return call{
		method: http.MethodPost, path: "/rooms", headers: r.headers(creator),
		body: fmt.Appendf(nil, `{"type":"group","name":"bench","members":[%q,%q]}`, creator, other), expect: roomKey, times: 1,
	}
}
