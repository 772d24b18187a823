package jsonio

import (
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// timeLayout has a fixed width, so that times sort as text, and no more digits than Python reads.
const timeLayout = "2006-01-02T15:04:05.000000Z"

const typicalFrame = 256

// FormatTime returns an RFC 3339 time in UTC, cut to exactly six fractional digits.
func FormatTime(unixNanos int64) string { return time.Unix(0, unixNanos).UTC().Format(timeLayout) }

// Writer builds one JSON value, up to 64 levels deep, and places the commas. The zero value is
// ready to use. Names count only inside an object: in an array or at the top they are ignored, so
// Array("") starts a bare array and String("", v) adds an item to it.
type Writer struct {
	buf []byte
	// objects has a bit for each open container, innermost lowest, which is set for an object.
	objects uint64
}

// Reset empties the writer and keeps its memory, so earlier results of Bytes become invalid.
func (w *Writer) Reset() { w.buf, w.objects = w.buf[:0], 0 }

// Bytes returns what has been written, without copying it.
func (w *Writer) Bytes() []byte { return w.buf }

// Begin opens the outermost object, or one that is an item of an array.
func (w *Writer) Begin() *Writer { return w.Object("") }

// Object opens a nested object.
func (w *Writer) Object(name string) *Writer {
	w.buf = append(w.lead(name), '{')
	w.objects = w.objects<<1 | 1
	return w
}

// End closes what Begin or Object opened.
func (w *Writer) End() *Writer { return w.close('}') }

// Array opens an array.
func (w *Writer) Array(name string) *Writer {
	w.buf = append(w.lead(name), '[')
	w.objects <<= 1
	return w
}

// EndArray closes what Array opened.
func (w *Writer) EndArray() *Writer { return w.close(']') }

// String writes any Go string. Bytes that are not UTF-8 become U+FFFD.
func (w *Writer) String(name, v string) *Writer {
	w.buf = appendQuoted(w.lead(name), v)
	return w
}

// OptString is String, but writes nothing if v is empty.
func (w *Writer) OptString(name, v string) *Writer {
	if v == "" {
		return w
	}
	return w.String(name, v)
}

// Nullable is String, but writes null if v is nil.
func (w *Writer) Nullable(name string, v *string) *Writer {
	if v == nil {
		return w.Null(name)
	}
	return w.String(name, *v)
}

// Strings writes an array of strings.
func (w *Writer) Strings(name string, items []string) *Writer {
	w.Array(name)
	for _, item := range items {
		w.String("", item)
	}
	return w.EndArray()
}

// Int writes an integer with all its digits.
func (w *Writer) Int(name string, v int64) *Writer {
	w.buf = strconv.AppendInt(w.lead(name), v, 10)
	return w
}

// Bool writes true or false.
func (w *Writer) Bool(name string, v bool) *Writer {
	w.buf = strconv.AppendBool(w.lead(name), v)
	return w
}

// OptBool is Bool, but writes nothing if v is false.
func (w *Writer) OptBool(name string, v bool) *Writer {
	if !v {
		return w
	}
	return w.Bool(name, v)
}

// Null writes null.
func (w *Writer) Null(name string) *Writer {
	w.buf = append(w.lead(name), "null"...)
	return w
}

// Time writes the text of FormatTime.
func (w *Writer) Time(name string, unixNanos int64) *Writer {
	w.buf = time.Unix(0, unixNanos).UTC().AppendFormat(append(w.lead(name), '"'), timeLayout)
	w.buf = append(w.buf, '"')
	return w
}

// OptTime is Time, but writes nothing for 0.
func (w *Writer) OptTime(name string, unixNanos int64) *Writer {
	if unixNanos == 0 {
		return w
	}
	return w.Time(name, unixNanos)
}

// Raw writes json unchecked, so it must be one valid value. Empty input is written as null.
func (w *Writer) Raw(name string, json []byte) *Writer {
	if len(json) == 0 {
		return w.Null(name)
	}
	w.buf = append(w.lead(name), json...)
	return w
}

// lead returns the buffer followed by the comma and the name that the next value needs.
func (w *Writer) lead(name string) []byte {
	buf := w.buf
	if len(buf) == 0 {
		return slices.Grow(buf, typicalFrame)
	}
	if last := buf[len(buf)-1]; last != '{' && last != '[' {
		buf = append(buf, ',')
	}
	if w.objects&1 == 1 {
		buf = append(appendQuoted(buf, name), ':')
	}
	return buf
}

func (w *Writer) close(bracket byte) *Writer {
	w.buf = append(w.buf, bracket)
	w.objects >>= 1
	return w
}

// plain marks the bytes that a JSON string holds as they are, whatever surrounds them.
var plain = func() (table [256]bool) {
	for b := ' '; b < utf8.RuneSelf; b++ {
		table[b] = b != '"' && b != '\\'
	}
	return table
}()

func appendQuoted(buf []byte, s string) []byte {
	// Fields' names are always plain and most ids are, so most strings need only be copied.
	for i := range len(s) {
		if !plain[s[i]] {
			buf, _ = jsontext.AppendQuote(buf, s) // the error only says that U+FFFD was put in
			return buf
		}
	}
	return append(append(append(buf, '"'), s...), '"')
}
