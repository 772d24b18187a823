package egress

import (
	"sync"

	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/jsonio"
)

var writers = sync.Pool{New: func() any { return &jsonio.Writer{} }}

// NewFrame returns a JSON object with a "type" and further fields, as a text message.
func NewFrame(kind string, fields func(*jsonio.Writer)) wire.Frame {
	return AppendFrame(nil, kind, fields)
}

// AppendFrame adds what NewFrame returns to dst. The writer is pooled: fields must not keep it, and
// a reply that may reach megabytes should use one of its own.
func AppendFrame(dst wire.Frame, kind string, fields func(*jsonio.Writer)) wire.Frame {
	w := writers.Get().(*jsonio.Writer)
	defer writers.Put(w)
	w.Reset()
	fields(w.Begin().String("type", kind))
	return wire.AppendText(dst, w.End().Bytes())
}
