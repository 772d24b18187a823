// Package jsonio reads and writes the JSON of every protocol without reflection. It is lenient
// about how a value is spelled and exact about what it means. It knows no protocol and does no I/O.
package jsonio

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/charset"
)

// Parse reads data, which must be one JSON object in UTF-8, nested no deeper than maxDepth (the
// object itself is depth 1). The Object aliases data; nothing that its getters return does.
// Errors are *domain.Error with CodeInvalid.
func Parse(data []byte, maxDepth int) (*Object, error) {
	data = bytes.TrimPrefix(data, []byte("\uFEFF"))
	if err := charset.CheckUTF8(data); err != nil {
		return nil, err
	}
	if start := bytes.TrimLeft(data, whitespace); len(start) == 0 || start[0] != '{' {
		return nil, domain.Refuse(domain.CodeInvalid, "expected a JSON object")
	}
	members, err := split(data, maxDepth)
	if err != nil {
		return nil, describe(err, data, maxDepth)
	}
	return &Object{members: members}, nil
}

const (
	whitespace = " \t\r\n"
	// maxPooledMembers keeps one huge list from pinning its memory in the pool.
	maxPooledMembers = 256
	// maxFields bounds the objects that are taken apart, whose fields take up to fifty times their size.
	maxFields = 1000
)

var (
	errTooDeep = errors.New("nested too deeply")
	errTooWide = errors.New("too many fields")
)

// member is a field of an object, with its name unescaped, or a nameless item of an array.
type member struct {
	name  []byte
	value jsontext.Value
}

// scanner is the reusable state of one call of split.
type scanner struct {
	decoder jsontext.Decoder
	input   bytes.Buffer // the decoder reads this type in place, so its values alias the input
	members []member
}

var scanners = sync.Pool{New: func() any { return new(scanner) }}

// Invalid UTF-8 is allowed only to let lone surrogate escapes through: Parse checks the bytes.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// split validates one object or array and returns what it directly contains.
func split(data []byte, maxDepth int) ([]member, error) {
	s := scanners.Get().(*scanner)
	defer s.release()
	s.input = *bytes.NewBuffer(data)
	s.decoder.Reset(&s.input, lenient...)
	if err := s.scan(data, maxDepth); err != nil {
		return nil, err
	}
	if rest := bytes.TrimLeft(data[s.decoder.InputOffset():], whitespace); len(rest) > 0 {
		return nil, &jsontext.SyntacticError{
			ByteOffset: int64(len(data) - len(rest)),
			Err:        errors.New("more text after the object"),
		}
	}
	return slices.Clone(s.members), nil
}

// longerThan reports whether a value that Parse has accepted is a list of more than n items.
func longerThan(value jsontext.Value, n int) bool {
	if value.Kind() != '[' || len(value)/2 <= n {
		return false
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(value), lenient...)
	_, err := decoder.ReadToken()
	for ; err == nil && n >= 0; n-- {
		err = decoder.SkipValue() // fails at the closing bracket
	}
	return err == nil
}

func (s *scanner) release() {
	if cap(s.members) > maxPooledMembers {
		return
	}
	clear(s.members)
	s.members = s.members[:0]
	s.input = bytes.Buffer{}
	s.decoder.Reset(&s.input)
	scanners.Put(s)
}

func (s *scanner) scan(data []byte, maxDepth int) error {
	open, err := s.decoder.ReadToken()
	if err != nil {
		return err
	}
	named := open.Kind() == '{'
	for kind := s.decoder.PeekKind(); kind != '}' && kind != ']'; kind = s.decoder.PeekKind() {
		var m member
		if named {
			if len(s.members) == maxFields {
				return errTooWide
			}
			quoted, err := s.decoder.ReadValue()
			if err != nil {
				return err
			}
			m.name = unquote(quoted)
		}
		if m.value, err = s.value(data, maxDepth); err != nil {
			return err
		}
		s.members = append(s.members, m)
	}
	_, err = s.decoder.ReadToken()
	return err
}

// value reads the next value. It walks containers token by token to enforce maxDepth.
func (s *scanner) value(data []byte, maxDepth int) (jsontext.Value, error) {
	if kind := s.decoder.PeekKind(); kind != '{' && kind != '[' {
		return s.decoder.ReadValue()
	}
	if _, err := s.decoder.ReadToken(); err != nil {
		return nil, err
	}
	start := s.decoder.InputOffset() - 1
	for s.decoder.StackDepth() > 1 {
		if s.decoder.StackDepth() > maxDepth {
			return nil, errTooDeep
		}
		if _, err := s.decoder.ReadToken(); err != nil {
			return nil, err
		}
	}
	return data[start:s.decoder.InputOffset()], nil
}

// unquote returns the text of a valid string literal, in place unless it has escapes.
func unquote(quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	// The only error left is a lone surrogate, which becomes U+FFFD.
	text, _ := jsontext.AppendUnquote(nil, quoted)
	return text
}

func describe(err error, data []byte, maxDepth int) error {
	if errors.Is(err, errTooDeep) {
		return domain.Refuse(domain.CodeInvalid, "JSON is nested deeper than %d levels", maxDepth)
	}
	if errors.Is(err, errTooWide) {
		return domain.Refuse(domain.CodeInvalid, "the JSON object has more than %d fields", maxFields)
	}
	offset, cause := len(data), "the text ends too early"
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok && !errors.Is(err, io.ErrUnexpectedEOF) {
		offset, cause = int(syntax.ByteOffset), syntax.Err.Error()
	}
	line, column := charset.Position(data, offset)
	return domain.Refuse(domain.CodeInvalid, "invalid JSON at line %d, column %d: %s", line, column, cause)
}
