package wire

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
)

// First bytes of frames. The raw client shares no code with the server.
const (
	fin      = 0x80
	opMore   = 0x0
	opText   = 0x1
	opBinary = 0x2
	opClose  = 0x8
	opPing   = 0x9
	opPong   = 0xa
)

var testMask = []byte{0x11, 0xa2, 0x33, 0xc4}

func upgradeRequest(target string, headers ...string) string {
	lines := append([]string{
		"GET " + target + " HTTP/1.1", "Host: chat.test", "Upgrade: WebSocket", "Connection: keep-alive, Upgrade",
		"Sec-WebSocket-Version: 13", "Sec-WebSocket-Key: AAECAwQFBgcICQoLDA0ODw==",
	}, headers...)
	return strings.Join(lines, "\r\n") + "\r\n\r\n"
}

func header(first byte, length uint64) []byte {
	h := []byte{first, 0x80 | byte(length)}
	if length > 0xffff {
		h = binary.BigEndian.AppendUint64([]byte{first, 0x80 | 127}, length)
	} else if length > 125 {
		h = binary.BigEndian.AppendUint16([]byte{first, 0x80 | 126}, uint16(length))
	}
	return append(h, testMask...)
}

// padded is the header of a frame whose length takes 2 or 8 further bytes, whether it needs them or not.
func padded(first byte, length uint64, bytes int) []byte {
	marker := map[int]byte{2: 126, 8: 127}[bytes]
	return slices.Concat([]byte{first, 0x80 | marker}, binary.BigEndian.AppendUint64(nil, length)[8-bytes:], testMask)
}

func masked(first byte, payload string) []byte {
	f := header(first, uint64(len(payload)))
	for i := range len(payload) {
		f = append(f, payload[i]^testMask[i%4])
	}
	return f
}

func closeBody(code int, reason string) string {
	return string(binary.BigEndian.AppendUint16(nil, uint16(code))) + reason
}

// client speaks the protocol by hand, so that it can also speak it wrongly.
type client struct {
	net.Conn
	t  *testing.T
	in *bufio.Reader
}

func (c *client) send(p []byte) {
	c.t.Helper()
	_, err := c.Write(p)
	check(c.t, err)
}

func (c *client) expectStatus(status int) (http.Header, string) {
	c.t.Helper()
	response, err := http.ReadResponse(c.in, nil)
	check(c.t, err)
	body, err := io.ReadAll(response.Body)
	check(c.t, errors.Join(err, response.Body.Close()))
	equal(c.t, response.StatusCode, status)
	return response.Header, string(body)
}

func (c *client) read(n uint64) []byte {
	p := make([]byte, n)
	if _, err := io.ReadFull(c.in, p); err != nil {
		c.t.Helper()
		c.t.Fatal(err)
	}
	return p
}

func (c *client) frame() (op byte, payload string) {
	h := c.read(2)
	if h[0]&0xf0 != fin || h[1]&0x80 != 0 {
		c.t.Fatalf("malformed frame header %x", h)
	}
	length := uint64(h[1])
	switch length {
	case 126:
		length = uint64(binary.BigEndian.Uint16(c.read(2)))
	case 127:
		length = binary.BigEndian.Uint64(c.read(8))
	}
	if h[1] == 126 && length < 126 || h[1] == 127 && length <= 0xffff {
		c.t.Fatalf("a length of %d is not in its shortest form", length)
	}
	return h[0] &^ fin, string(c.read(length))
}

// next returns the next frame that is not a ping. It answers none.
func (c *client) next() (op byte, payload string) {
	for {
		if op, payload = c.frame(); op != opPing {
			return op, payload
		}
	}
}

func (c *client) expect(op byte, payloads ...string) {
	c.t.Helper()
	for _, want := range payloads {
		gotOp, got := c.next()
		equal(c.t, got, want)
		equal(c.t, gotOp, op)
	}
}

// expectClose wants a close frame and then a clean end, not a reset.
func (c *client) expectClose(code int) (reason string) {
	c.t.Helper()
	op, payload := c.next()
	equal(c.t, op, opClose)
	equal(c.t, int(binary.BigEndian.Uint16([]byte(payload))), code)
	c.expectEnd()
	return payload[2:]
}

func (c *client) expectEnd() {
	c.t.Helper()
	if b, err := c.in.ReadByte(); !errors.Is(err, io.EOF) {
		c.t.Fatalf("got byte %#x and error %v, want the end of the stream", b, err)
	}
	hangUp(c.Conn)
}

func (c *client) roundTrip() {
	c.t.Helper()
	c.send(masked(fin|opText, "still here"))
	c.expect(opText, "still here")
}
