package wire

import (
	"bytes"
	"strconv"
	"unicode/utf8"

	"github.com/gobwas/ws"
)

// maxFragments ends a message whose fragments are too small ever to reach the
// size limit.
const maxFragments = 4096

// violation is a breach of the protocol, with the close that answers it.
type violation struct {
	code   int
	reason string
}

var (
	errFragmented   = &violation{closeTooBig, "message has too many fragments"}
	errPaddedLength = &violation{closeProtocolError, "frame length is not in its shortest form"}
	errNotUTF8      = &violation{closeInvalidText, "text is not valid UTF-8"}
)

// message is a whole data message or control frame. Its zero value, whose
// opcode is the continuation, stands for none yet.
type message struct {
	op      ws.OpCode
	payload []byte
}

func (m message) complete() bool { return m.op != ws.OpContinuation }

// decoder turns a client's bytes into messages. It is handed bytes and never
// waits for them, so a half-sent frame holds no goroutine, and it allocates
// only for bytes that have arrived, never for what a header declares.
type decoder struct {
	limit int

	head, scratch [ws.MaxHeaderSize]byte
	headLen       uint8
	inPayload     bool
	source        bytes.Reader
	frame         ws.Header
	received      int    // of the frame's payload
	control       []byte // a control frame that spans reads

	op        ws.OpCode // of the data message under way
	data      []byte
	validated int // length of the prefix of data known to be UTF-8
	fragments int
}

// next consumes in, which it unmasks in place, up to the end of one frame at
// most. The message may point into in.
func (d *decoder) next(in []byte) (m message, rest []byte, v *violation) {
	if !d.inPayload {
		if in, v = d.readHeader(in); v != nil || !d.inPayload {
			return message{}, nil, v
		}
	}
	n := min(len(in), int(d.frame.Length)-d.received)
	part, rest := in[:n:n], in[n:]
	ws.Cipher(part, d.frame.Mask, d.received)
	d.received += n
	d.inPayload = d.received < int(d.frame.Length)

	if d.frame.OpCode.IsControl() {
		return d.addControl(part), rest, nil
	}
	m, v = d.addData(part)
	return m, rest, v
}

func (d *decoder) readHeader(in []byte) ([]byte, *violation) {
	for int(d.headLen) < d.headerSize() {
		if len(in) == 0 {
			return nil, nil
		}
		n := copy(d.head[d.headLen:d.headerSize()], in)
		d.headLen += uint8(n)
		in = in[n:]
	}
	d.source.Reset(d.head[:d.headLen])
	h, err := ws.ReadHeaderBuffer(&d.source, d.scratch[:])
	if err == nil {
		state := ws.StateServerSide
		if d.fragments > 0 {
			state = state.Set(ws.StateFragmented)
		}
		err = ws.CheckHeader(h, state)
	}
	if err != nil {
		return nil, &violation{closeProtocolError, err.Error()}
	}
	if int(d.headLen) != ws.HeaderSize(h) {
		return nil, errPaddedLength
	}
	d.frame, d.headLen, d.received, d.inPayload = h, 0, 0, true
	if h.OpCode.IsControl() {
		return in, nil
	}
	return in, d.beginFragment()
}

// headerSize is the size of the header, as far as its bytes so far tell.
func (d *decoder) headerSize() int {
	size := 2
	if d.headLen < 2 {
		return size
	}
	if masked := d.head[1]&0x80 != 0; masked {
		size += 4
	}
	switch d.head[1] & 0x7f {
	case 126:
		size += 2
	case 127:
		size += 8
	}
	return size
}

func (d *decoder) beginFragment() *violation {
	if d.fragments == 0 {
		d.op = d.frame.OpCode
	}
	d.fragments++
	switch {
	case d.frame.Length > int64(d.limit-len(d.data)):
		return &violation{closeTooBig, "message is larger than " + strconv.Itoa(d.limit) + " bytes"}
	case d.fragments > maxFragments:
		return errFragmented
	}
	return nil
}

func (d *decoder) addControl(part []byte) message {
	last := !d.inPayload
	d.control = gather(d.control, part, last)
	if !last {
		return message{}
	}
	m := message{d.frame.OpCode, d.control}
	d.control = nil
	return m
}

func (d *decoder) addData(part []byte) (message, *violation) {
	last := !d.inPayload && d.frame.Fin
	d.data = gather(d.data, part, last)
	if d.op == ws.OpText {
		fresh := d.data[d.validated:]
		if !last {
			fresh = trimPartialRune(fresh)
		}
		if !utf8.Valid(fresh) {
			return message{}, errNotUTF8
		}
		d.validated += len(fresh)
	}
	if !last {
		return message{}, nil
	}
	m := message{d.op, d.data}
	d.data, d.validated, d.fragments = nil, 0, 0
	return m, nil
}

// gather appends part to earlier, without a copy if it is the only one.
func gather(earlier, part []byte, last bool) []byte {
	if last && len(earlier) == 0 {
		return part
	}
	return append(earlier, part...)
}

// trimPartialRune cuts off a last character that further bytes could complete.
func trimPartialRune(p []byte) []byte {
	for i := len(p) - 1; i >= 0 && i > len(p)-utf8.UTFMax; i-- {
		if utf8.RuneStart(p[i]) && !utf8.FullRune(p[i:]) {
			return p[:i]
		}
	}
	return p
}
