package threads

import (
	"strings"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// reply is the answer to one message, while it is awaited. Its pieces may be lost, and may come from
// several attempts, so they are only a guess at the text that will be stored.
//
// Pieces are whole characters, and text is only ever cut where one of them starts or ends.
type reply struct {
	seq int64
	// own is set if this socket asked the question.
	own bool

	attempt uint64
	next    int64 // the offset of the attempt's next piece
	text    []byte
	given   int  // how much of text the client has
	wrong   bool // the client has text that it must drop
}

// hear takes a piece if it starts an attempt or continues the current one. A new attempt that says
// the same as the last changes nothing until it says more.
func (r *reply) hear(piece *pb.ReplyPiece) {
	if piece.Offset == 0 {
		r.attempt, r.next = piece.Attempt, 0
	}
	if piece.Attempt != r.attempt || piece.Offset != r.next || r.next+int64(len(piece.Text)) > domain.MaxReplyBytes {
		return
	}
	r.next += int64(len(piece.Text))
	if known := r.text[piece.Offset:min(r.next, int64(len(r.text)))]; string(known) != piece.Text {
		r.replace(int(piece.Offset), piece.Text)
	}
}

// replace puts tail in place of the text from an offset on.
func (r *reply) replace(offset int, tail string) {
	if r.given > offset && !strings.HasPrefix(tail, string(r.text[offset:r.given])) {
		r.given, r.wrong = 0, true
	}
	r.text = append(r.text[:offset], tail...)
}

// take returns what the client lacks, and whether it must first drop what it has.
func (r *reply) take() (content string, reset bool) {
	content, reset = string(r.text[r.given:]), r.wrong
	r.given, r.wrong = len(r.text), false
	return content, reset
}
