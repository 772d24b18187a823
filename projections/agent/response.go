package agent

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"slices"
)

const (
	// maxEventBytes fits the longest reply in one event, with every character escaped.
	maxEventBytes = 1 << 20
	maxErrorBytes = 16 << 10
)

// transport stands between the client library and one response. The library keeps no header of a
// refusal, bounds nothing that it reads, and cannot tell a stream's end from a lost connection.
type transport struct {
	client     *http.Client
	status     int // 0 until there is a response
	retryAfter string
}

type body struct {
	io.Reader
	io.Closer
}

// Do implements openai.HTTPDoer.
func (t *transport) Do(req *http.Request) (*http.Response, error) {
	resp, err := t.client.Do(req)
	if err != nil {
		return nil, err
	}
	t.status, t.retryAfter = resp.StatusCode, resp.Header.Get("Retry-After")
	if t.status < http.StatusMultipleChoices {
		resp.Body = body{&events{source: bufio.NewReader(resp.Body)}, resp.Body}
		return resp, nil
	}
	// The library closes no refusal's body, and takes a redirect for a success.
	defer resp.Body.Close()
	detail, _ := io.ReadAll(io.LimitReader(resp.Body, maxErrorBytes)) // the status says enough without it
	return &http.Response{StatusCode: max(t.status, http.StatusBadRequest), Body: io.NopCloser(bytes.NewReader(detail))}, nil
}

// events passes on only the data lines of a stream, and makes one of a plain JSON answer. It never
// returns io.EOF, so that the library does so only for [DONE].
type events struct {
	source *bufio.Reader
	lines  *bufio.Scanner
	unread []byte
}

func (e *events) Read(p []byte) (n int, err error) {
	if len(e.unread) == 0 {
		if e.unread, err = e.next(); err != nil {
			return 0, err
		}
	}
	n = copy(p, e.unread)
	e.unread = e.unread[n:]
	return n, nil
}

func (e *events) next() ([]byte, error) {
	if e.lines == nil {
		e.lines = bufio.NewScanner(e.source)
		e.lines.Buffer(nil, maxEventBytes)
		if e.startsWithObject() {
			return e.whole()
		}
	}
	for e.lines.Scan() {
		if data, ok := bytes.CutPrefix(e.lines.Bytes(), []byte("data:")); ok && len(bytes.TrimSpace(data)) > 0 {
			return event(data), nil
		}
	}
	if err := e.lines.Err(); err != nil {
		return nil, err
	}
	return nil, io.ErrUnexpectedEOF
}

// startsWithObject passes over white space and a byte order mark. A failed read fails again for the scanner.
func (e *events) startsWithObject() bool {
	for {
		r, _, err := e.source.ReadRune()
		if err != nil {
			return false
		}
		if !slices.Contains([]rune(" \t\r\n\ufeff"), r) {
			return e.source.UnreadRune() == nil && r == '{'
		}
	}
}

func (e *events) whole() ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(e.source, maxEventBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxEventBytes {
		return nil, bufio.ErrTooLong
	}
	return append(event(bytes.ReplaceAll(data, []byte("\n"), nil)), event([]byte("[DONE]"))...), nil
}

func event(data []byte) []byte { return slices.Concat([]byte("data:"), data, []byte("\n\n")) }
