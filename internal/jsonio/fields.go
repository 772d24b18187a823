package jsonio

import "bytes"

// Fields is a JSON object, as the function that writes its fields. It can be written into a frame
// with Writer.Fields, or stand in any value that goes through encoding/json.
type Fields func(*Writer)

// MarshalJSON returns the object.
func (f Fields) MarshalJSON() ([]byte, error) {
	var w Writer
	return escapeLineBreaks(w.Begin().Fields(f).End().Bytes()), nil
}

// Fields adds an object's fields to the one that is open.
func (w *Writer) Fields(f Fields) *Writer {
	f(w)
	return w
}

// escapeLineBreaks does as encoding/json does. Some readers of JSON lines would split at these two.
func escapeLineBreaks(json []byte) []byte {
	if !bytes.Contains(json, []byte("\u2028")[:2]) {
		return json
	}
	json = bytes.ReplaceAll(json, []byte("\u2028"), []byte(`\u2028`))
	return bytes.ReplaceAll(json, []byte("\u2029"), []byte(`\u2029`))
}

// List is a JSON array of objects.
type List []Fields

// MarshalJSON returns the array.
func (l List) MarshalJSON() ([]byte, error) {
	w := Writer{buf: make([]byte, 0, (len(l)+1)*typicalFrame*3/2)}
	w.Array("")
	for _, f := range l {
		w.Begin().Fields(f).End()
	}
	return escapeLineBreaks(w.EndArray().Bytes()), nil
}
