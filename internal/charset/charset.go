// Package charset is the one place where outside bytes become UTF-8. It follows what the bytes
// or their sender declare and never guesses a code page. It does no I/O.
package charset

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/roomlog/roomlog/domain"
)

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	utf32LE = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	utf32BE = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
)

// marks lists UTF-32 first, because its little-endian mark begins with that of UTF-16.
var marks = []struct {
	bom      []byte
	name     string
	encoding encoding.Encoding
}{
	{[]byte{0xFF, 0xFE, 0, 0}, "UTF-32", utf32LE},
	{[]byte{0, 0, 0xFE, 0xFF}, "UTF-32", utf32BE},
	{[]byte{0xFF, 0xFE}, "UTF-16", utf16LE},
	{[]byte{0xFE, 0xFF}, "UTF-16", utf16BE},
	{[]byte{0xEF, 0xBB, 0xBF}, "UTF-8", unicode.UTF8},
}

// Decode returns data as UTF-8 without a byte-order mark. A mark decides the encoding; without
// one, declared does (a Content-Type's charset parameter); without either, data must be UTF-8.
// The result may alias data. Errors are *domain.Error with CodeInvalid.
func Decode(data []byte, declared string) ([]byte, error) {
	if len(data) == 0 {
		return data, nil
	}
	for _, mark := range marks {
		if rest, ok := bytes.CutPrefix(data, mark.bom); ok {
			return convert(rest, mark.encoding, mark.name)
		}
	}
	label := strings.ToLower(strings.Trim(declared, " \t\"'"))
	enc := lookup(label, data)
	if enc == nil {
		return nil, domain.Refuse(domain.CodeInvalid, "charset %.40q is not supported: use UTF-8", declared)
	}
	return convert(data, enc, label)
}

// lookup returns the encoding that label names, or nil.
func lookup(label string, data []byte) encoding.Encoding {
	switch label {
	case "", "utf-8", "ascii", "us-ascii":
		// Browsers read ASCII as windows-1252, which would garble mislabelled UTF-8.
		return unicode.UTF8
	case "utf-16":
		// Platforms disagree on the default byte order, but JSON starts with an ASCII character.
		if data[0] == 0 {
			return utf16BE
		}
		return utf16LE
	}
	if enc, err := htmlindex.Get(label); err == nil {
		return enc
	}
	if enc, err := ianaindex.IANA.Encoding(label); err == nil {
		return enc
	}
	return nil
}

func convert(data []byte, enc encoding.Encoding, name string) ([]byte, error) {
	if enc == unicode.UTF8 {
		if err := CheckUTF8(data); err != nil {
			return nil, err
		}
		return data, nil
	}
	text, err := enc.NewDecoder().Bytes(data)
	if err != nil || garbled(data, text, enc) {
		return nil, domain.Refuse(domain.CodeInvalid, "the text is not valid %s: use UTF-8", name)
	}
	return text, nil
}

// garbled reports whether decoding put U+FFFD in place of bad bytes, as x/text does without an
// error. A U+FFFD that the sender wrote survives the way back.
func garbled(data, text []byte, enc encoding.Encoding) bool {
	if !bytes.Contains(text, []byte("\uFFFD")) {
		return false
	}
	back, err := enc.NewEncoder().Bytes(text)
	return err != nil || !bytes.Equal(back, data)
}

// CheckUTF8 returns a *domain.Error that says where data stops being UTF-8, or nil.
func CheckUTF8(data []byte) error {
	// ASCII in UTF-16 passes for UTF-8 with a NUL in every other byte.
	if len(data) >= 2 && (data[0] == 0 || data[1] == 0) {
		return domain.Refuse(domain.CodeInvalid, "the text looks like UTF-16 without a byte-order mark: use UTF-8")
	}
	if utf8.Valid(data) {
		return nil
	}
	offset := 0
	for {
		r, size := utf8.DecodeRune(data[offset:])
		if r == utf8.RuneError && size == 1 {
			line, column := Position(data, offset)
			return domain.Refuse(domain.CodeInvalid, "the text is not valid UTF-8 at line %d, column %d", line, column)
		}
		offset += size
	}
}

// Position turns a byte offset in UTF-8 text into the line and column that an editor shows.
func Position(text []byte, offset int) (line, column int) {
	before := text[:min(offset, len(text))]
	lineStart := bytes.LastIndexByte(before, '\n') + 1
	return bytes.Count(before, []byte("\n")) + 1, utf8.RuneCount(before[lineStart:]) + 1
}
