package wire

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/gobwas/ws"
)

// Frame is one or more whole server frames. Sockets share it without copying,
// so it must not change once it has been handed to one.
type Frame []byte

// Text returns payload, which must be valid UTF-8, as a text message.
func Text(payload []byte) Frame { return AppendText(nil, payload) }

// AppendText appends payload to dst as a further text message.
func AppendText(dst Frame, payload []byte) Frame { return appendFrame(dst, ws.OpText, payload) }

// appendFrame does not use ws.WriteHeader, whose io.Writer costs an allocation
// for every frame.
func appendFrame(dst Frame, op ws.OpCode, payload []byte) Frame {
	const final, length16, length64 = 0x80, 126, 127
	n := len(payload)
	dst = slices.Grow(dst, ws.HeaderSize(ws.Header{Length: int64(n)})+n)
	dst = append(dst, final|byte(op))
	switch {
	case n < length16:
		dst = append(dst, byte(n))
	case n <= math.MaxUint16:
		dst = binary.BigEndian.AppendUint16(append(dst, length16), uint16(n))
	default:
		dst = binary.BigEndian.AppendUint64(append(dst, length64), uint64(n))
	}
	return append(dst, payload...)
}

// The close codes of RFC 6455 and its registry.
const (
	CloseNormal    = 1000
	CloseGoingAway = 1001
	// CloseUnsupported refuses a kind of message, such as binary.
	CloseUnsupported = 1003
	// ClosePolicy tells a client that reconnecting as it is will not help.
	ClosePolicy   = 1008
	CloseInternal = 1011
	// CloseTryAgain tells a client that fell behind to reconnect and resume.
	CloseTryAgain = 1013

	closeProtocolError = 1002
	closeInvalidText   = 1007
	closeTooBig        = 1009
)

var (
	pingFrame     = appendFrame(nil, ws.OpPing, nil)
	tooSlowFrame  = closeFrame(CloseTryAgain, "reading too slowly: reconnect and resume")
	noPongFrame   = closeFrame(CloseGoingAway, "no answer to ping")
	shutdownFrame = closeFrame(CloseGoingAway, "server shutting down")
)

// closeFrame is always well formed, since a peer answers a malformed close
// with an error of its own and never shows the reason.
func closeFrame(code int, reason string) Frame {
	if !validCloseCode(code) {
		code = CloseInternal
	}
	const maxReason = ws.MaxControlFramePayloadSize - 2
	reason = strings.ToValidUTF8(reason[:min(len(reason), maxReason)], "")
	body := binary.BigEndian.AppendUint16(nil, uint16(code))
	return appendFrame(nil, ws.OpClose, append(body, reason...))
}

// validCloseCode reports whether code may appear on the wire. The check in
// gobwas/ws lets codes above 4999 through.
func validCloseCode(code int) bool {
	return code >= 1000 && code <= 1003 || code >= 1007 && code <= 1014 || code >= 3000 && code <= 4999
}
