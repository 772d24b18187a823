package wire

import (
	"bytes"
	"errors"
	"io"
	"net/url"
	"slices"
)

var errLongHead = errors.New("request head too large")

// headReader reads a request head by lines, and keeps every byte that it read.
type headReader struct {
	from  io.Reader
	limit int
	buf   []byte
	pos   int // end of the last line returned
}

// isUpgrade reads no more than it needs to tell whether the request is a GET
// of one of paths.
func (h *headReader) isUpgrade(paths []string) (bool, error) {
	const get = "GET "
	for len(h.buf) < len(get) && bytes.HasPrefix([]byte(get), h.buf) {
		if err := h.fill(); err != nil {
			return false, err
		}
	}
	if !bytes.HasPrefix(h.buf, []byte(get)) {
		return false, nil
	}
	line, err := h.line()
	if err != nil {
		return false, err
	}
	target := line[len(get):]
	if end := bytes.IndexAny(target, "? "); end >= 0 {
		target = target[:end]
	}
	u, err := url.ParseRequestURI(string(target))
	return err == nil && slices.Contains(paths, u.Path), nil
}

// rest reads on to the blank line, and returns the head and what came behind it.
func (h *headReader) rest() (head, early []byte, err error) {
	for {
		line, err := h.line()
		if err != nil {
			return nil, nil, err
		}
		if len(line) == 0 {
			return h.buf[:h.pos], h.buf[h.pos:], nil
		}
	}
}

func (h *headReader) line() ([]byte, error) {
	for scanned := h.pos; ; {
		if i := bytes.IndexByte(h.buf[scanned:], '\n'); i >= 0 {
			line := h.buf[h.pos : scanned+i]
			h.pos = scanned + i + 1
			return bytes.TrimSuffix(line, []byte("\r")), nil
		}
		scanned = len(h.buf)
		if err := h.fill(); err != nil {
			return nil, err
		}
	}
}

func (h *headReader) fill() error {
	if len(h.buf) >= h.limit {
		return errLongHead
	}
	if len(h.buf) == cap(h.buf) {
		h.buf = slices.Grow(h.buf, max(512, len(h.buf)))
	}
	n, err := h.from.Read(h.buf[len(h.buf):min(cap(h.buf), h.limit)])
	h.buf = h.buf[:len(h.buf)+n]
	if n > 0 {
		return nil // an error that came with data comes again
	}
	return err
}
