package wire

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"time"
)

// rejectTimeout bounds the writing of a rejection and the wait for the peer to hang up.
const rejectTimeout = 2 * time.Second

// Rejection is an error with which Accept chooses the HTTP response.
type Rejection struct {
	Status int
	Header http.Header
	Body   []byte
}

func (r *Rejection) Error() string { return fmt.Sprintf("upgrade rejected with status %d", r.Status) }

// reject returns a plain-text Rejection; header holds names and values in turn.
func reject(status int, text string, header ...string) *Rejection {
	h := http.Header{"Content-Type": {"text/plain; charset=utf-8"}, "X-Content-Type-Options": {"nosniff"}}
	for i := 0; i+1 < len(header); i += 2 {
		h.Set(header[i], header[i+1])
	}
	return &Rejection{Status: status, Header: h, Body: []byte(text + "\n")}
}

var (
	rejectShutdown    = reject(http.StatusServiceUnavailable, "the server is shutting down", "Retry-After", "1")
	rejectSlowAccept  = reject(http.StatusServiceUnavailable, "the upgrade took too long; try again", "Retry-After", "1")
	rejectInternal    = reject(http.StatusInternalServerError, "internal error")
	rejectSlowHead    = reject(http.StatusRequestTimeout, "the request head took too long")
	rejectPlainHTTP   = reject(http.StatusBadRequest, "this port expects TLS: use https or wss")
	rejectBadVersion  = reject(http.StatusUpgradeRequired, "only WebSocket version 13 is supported", "Sec-WebSocket-Version", "13")
	rejectNotUpgraded = reject(http.StatusBadRequest, "this path takes only a WebSocket upgrade over HTTP/1.1")
)

func (s *Server) rejectLongHead() *Rejection {
	return reject(http.StatusRequestHeaderFieldsTooLarge, fmt.Sprintf("the request line and headers are larger than %d bytes", s.cfg.MaxHeadBytes))
}

// send answers on nc, which the caller then closes. It reads on until the peer
// hangs up, lest the rest of the request provoke a reset that destroys the
// answer. A peer that cannot be answered needs nothing more, so errors end here.
func (r *Rejection) send(nc net.Conn) {
	response := http.Response{
		StatusCode: r.Status, ProtoMajor: 1, ProtoMinor: 1, Header: http.Header{}, Close: true,
		ContentLength: int64(len(r.Body)), Body: io.NopCloser(bytes.NewReader(r.Body)),
	}
	maps.Copy(response.Header, r.Header)
	var out bytes.Buffer
	if response.Write(&out) != nil || nc.SetDeadline(time.Now().Add(rejectTimeout)) != nil {
		return
	}
	if _, err := out.WriteTo(nc); err == nil && closeWrite(nc) == nil {
		_, _ = io.Copy(io.Discard, nc)
	}
}
