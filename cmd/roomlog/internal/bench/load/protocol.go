package load

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"
)

// Target is a server under load.
type Target interface {
	// CreateRooms returns empty rooms that share no user.
	CreateRooms(ctx context.Context, count, size int) ([]Room, error)

	endpoint(user string) (url string, header http.Header)
	// join gives the frames with which a socket that has seen a room up to a seq enters it.
	join(room string, after int64) []string
	// appendSend adds the frame's payload that sends a room's message number seq.
	appendSend(dst []byte, room string, seq, sentAt int64) []byte
	// scan says what a line from the server is, and for a message gives its seq.
	scan(line []byte) (kind, int64)
}

// Room is a room on a target.
type Room struct {
	ID string
	// Users each get one socket. The first does the sending.
	Users []string
	// Head is the seq of the last message.
	Head int64
}

type kind uint8

const (
	kindUnexpected kind = iota
	kindMessage
	kindAck
	kindJoined
	kindPing // answered with the same line
	kindIgnored
)

func newRooms(count, size int) []Room {
	run := strings.ToLower(rand.Text()[:8])
	rooms := make([]Room, count)
	for i := range rooms {
		rooms[i].ID = fmt.Sprintf("bench-%s-%d", run, i)
		for j := range size {
			rooms[i].Users = append(rooms[i].Users, fmt.Sprintf("bench-%s-%d-%d", run, i, j))
		}
	}
	return rooms
}

func hasPrefix(line []byte, prefix string) bool {
	return len(line) >= len(prefix) && string(line[:len(prefix)]) == prefix
}

// numberAfter returns the integer that follows key, or 0. It is quickest if key starts with a rare byte.
func numberAfter(line, key []byte) int64 {
	_, rest, _ := bytes.Cut(line, key)
	n, _ := leadingNumber(rest)
	return n
}

func leadingNumber(text []byte) (n int64, rest []byte) {
	for len(text) > 0 && text[0]-'0' <= 9 {
		n, text = n*10+int64(text[0]-'0'), text[1:]
	}
	return n, text
}
