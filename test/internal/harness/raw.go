package harness

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/gobwas/ws"
	"github.com/tidwall/gjson"
)

// Raw is a TCP connection to a node, for what no well-behaved client library would send. It reads only when
// asked to. Its methods may be used off the test's goroutine.
type Raw struct {
	conn    net.Conn
	in      *bufio.Reader
	flooder sync.WaitGroup
}

// Head returns the request line and the caller's headers, with no blank line after them.
func (c Caller) Head(method, path string) string {
	var head strings.Builder
	fmt.Fprintf(&head, "%s %s HTTP/1.1\r\nHost: %s\r\n", method, path, c.Node.Addr)
	_ = c.Header.Write(&head) // a Builder takes everything
	return head.String()
}

// UpgradeHead is Head for a socket.
func (c Caller) UpgradeHead(path string) string {
	return c.Head(http.MethodGet, path) +
		"Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
}

// Raw connects, and sends the first bytes in one write.
func (n *Node) Raw(first string) (*Raw, error) {
	conn, err := net.DialTimeout("tcp", n.Addr, Patience)
	if err != nil {
		return nil, err
	}
	r := &Raw{conn: conn, in: bufio.NewReader(conn)}
	if err := r.Write(first); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// RawSocket opens a socket, with any frames in the packet of the upgrade.
func (c Caller) RawSocket(path, frames string) (*Raw, error) {
	r, err := c.Node.Raw(c.UpgradeHead(path) + "\r\n" + frames)
	if err != nil {
		return nil, err
	}
	if status, body, err := r.Answer(); status != http.StatusSwitchingProtocols {
		r.Close()
		return nil, fmt.Errorf("the upgrade got %d %s: %w", status, body, err)
	}
	return r, nil
}

// renew gives what follows its own Patience. It fails only on a closed connection, and so will that.
func (r *Raw) renew() { _ = r.conn.SetDeadline(time.Now().Add(Patience)) }

// Write sends the bytes as they are.
func (r *Raw) Write(data string) error {
	r.renew()
	_, err := io.WriteString(r.conn, data)
	return err
}

// Flood sends the piece over and over in the background, until either side closes the connection.
func (r *Raw) Flood(piece string) {
	batch := bytes.Repeat([]byte(piece), max(1, (32<<10)/len(piece)))
	r.flooder.Go(func() {
		for err := error(nil); err == nil; {
			_, err = r.conn.Write(batch)
		}
	})
}

// Close hangs up, and waits for the end of a flood.
func (r *Raw) Close() {
	_ = r.conn.Close()
	r.flooder.Wait()
}

// Answer reads an HTTP response.
func (r *Raw) Answer() (status int, body string, err error) {
	r.renew()
	resp, err := http.ReadResponse(r.in, nil)
	if err != nil {
		return 0, "", err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return resp.StatusCode, string(data), err
}

// Await passes over frames until one has the type. If the socket is closed first, it returns the close code.
func (r *Raw) Await(kind string) (frame gjson.Result, closeCode int, err error) {
	r.renew()
	for {
		f, err := ws.ReadFrame(r.in) //nolint:staticcheck // the peer is the node under test, whose frames are bounded
		switch {
		case err != nil:
			return frame, 0, err
		case f.Header.OpCode == ws.OpClose:
			code, reason := ws.ParseCloseFrameData(f.Payload)
			return frame, int(code), fmt.Errorf("closed with %d: %s", code, reason)
		case f.Header.OpCode == ws.OpText && gjson.GetBytes(f.Payload, "type").Str == kind:
			return gjson.ParseBytes(f.Payload), 0, nil
		}
	}
}

// FrameHeader returns the header of a client's frame. Its mask is zero, so a payload follows as it is.
func FrameHeader(op ws.OpCode, last bool, length int64) string {
	var header strings.Builder
	_ = ws.WriteHeader(&header, ws.Header{OpCode: op, Fin: last, Masked: true, Length: length}) // a Builder takes everything
	return header.String()
}

// TextFrame returns a client's whole frame.
func TextFrame(text string) string { return FrameHeader(ws.OpText, true, int64(len(text))) + text }
