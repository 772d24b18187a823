package wire

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

// FuzzHandshake checks that routing loses no byte, keeps to its limit, and
// decides alike however the request is cut into reads.
func FuzzHandshake(f *testing.F) {
	f.Add(upgradeRequest("/ws?token=a%20b", "Cookie: a=b") + "early")
	f.Add(upgradeRequest("http://chat.test/ws"))
	f.Add(upgradeRequest("/ws", strings.Repeat("x", 600)))
	f.Add(strings.ReplaceAll(upgradeRequest("/ws"), "\r", ""))
	f.Add("GET /ws HTTP/1.0\r\n: \r\n\r\n")
	f.Add("POST /rooms HTTP/1.1\r\n\r\n")
	f.Fuzz(func(t *testing.T, request string) {
		whole := routeRequest(t, request, strings.NewReader(request))
		equal(t, routeRequest(t, request, iotest.OneByteReader(strings.NewReader(request))), whole)
	})
}

func routeRequest(t *testing.T, request string, from io.Reader) (outcome string) {
	reader := headReader{from: from, limit: 600}
	isUpgrade, err := reader.isUpgrade([]string{"/ws"})
	var head []byte
	if isUpgrade {
		head, _, err = reader.rest()
	}
	unread, readErr := io.ReadAll(from)
	check(t, readErr)
	equal(t, string(reader.buf)+string(unread), request)
	equal(t, len(reader.buf) <= reader.limit, true)
	if err != nil || !isUpgrade {
		return fmt.Sprint(isUpgrade, err)
	}
	h, rejection := parseHandshake(head)
	if rejection != nil {
		equal(t, rejection.Status/100, 4)
		return string(rejection.Body)
	}
	equal(t, h.request.Path, "/ws")
	equal(t, strings.HasPrefix(h.response.String(), "HTTP/1.1 101 "), true)
	return fmt.Sprint(len(head), h.request)
}

// FuzzDecoder checks that the decoder keeps to its limit, lets only valid text
// through, and decides alike however the input is cut into reads.
func FuzzDecoder(f *testing.F) {
	f.Add(fragmented, uint8(0))
	f.Add(masked(fin|opText, strings.Repeat("€", 80)), uint8(6))
	for _, v := range violations {
		f.Add(v.input[:min(len(v.input), 200)], uint8(2))
	}
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		equal(t, decodeAll(t, input, int(step)+1), decodeAll(t, input, len(input)+1))
	})
}

func decodeAll(t *testing.T, input []byte, step int) (transcript string) {
	d := decoder{limit: 256}
	for in := range slices.Chunk(bytes.Clone(input), step) {
		for len(in) > 0 {
			m, rest, v := d.next(in)
			if v != nil {
				return transcript + v.reason
			}
			equal(t, max(len(d.data), len(d.control), len(m.payload)) <= d.limit, true)
			equal(t, m.op != opText || utf8.Valid(m.payload), true)
			if m.complete() {
				transcript += fmt.Sprintf("%d %q\n", m.op, m.payload)
			}
			in = rest
		}
	}
	return transcript
}
