package jsonio

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

// valueType reads one type from valid JSON. Its noun completes "must be".
type valueType[T any] struct {
	noun string
	read func(jsontext.Value) (T, bool)
}

var (
	stringType   = valueType[string]{"a string", readString}
	idType       = valueType[string]{"a string or an integer", readID}
	intType      = valueType[int64]{"an integer of at most 64 bits", readInt}
	boolType     = valueType[bool]{"true or false", readBool}
	timeType     = valueType[time.Time]{"an RFC 3339 time such as 2030-01-31T12:00:00Z", readTime}
	jsonTextType = valueType[string]{"JSON", func(v jsontext.Value) (string, bool) { return string(bare(v)), true }}
	objectType   = valueType[[]member]{"an object", readContainer('{')}
	listType     = valueType[[]member]{"a list", readContainer('[')}
)

// bare returns the text of a string, and the source of any other value.
func bare(v jsontext.Value) []byte {
	if v.Kind() == '"' {
		return unquote(v)
	}
	return v
}

// nounFor says what a value that could not be read should have been.
func (t valueType[T]) nounFor(v jsontext.Value) string {
	if v.Kind() == '{' && t.noun == objectType.noun {
		return t.noun + " of at most " + strconv.Itoa(maxFields) + " fields"
	}
	return t.noun
}

func readContainer(kind jsontext.Kind) func(jsontext.Value) ([]member, bool) {
	return func(v jsontext.Value) ([]member, bool) {
		if v.Kind() != kind {
			return nil, false
		}
		members, err := split(v, math.MaxInt) // Parse has checked all but the number of fields
		return members, err == nil
	}
}

func readString(v jsontext.Value) (string, bool) {
	if v.Kind() != '"' {
		return "", false
	}
	return string(unquote(v)), true
}

func readID(v jsontext.Value) (string, bool) {
	if v.Kind() != '0' {
		return readString(v)
	}
	if !bytes.ContainsAny(v, ".eE") {
		return string(v), true
	}
	// 42.0 has been through a float, which from 2^53 on may have made it somebody else's id.
	n, ok := readInt(v)
	return strconv.FormatInt(n, 10), ok && -1<<53 < n && n < 1<<53
}

func readInt(v jsontext.Value) (int64, bool) { return ParseInt(string(bare(v))) }

func readBool(v jsontext.Value) (value, ok bool) {
	text := bytes.TrimSpace(bare(v))
	value = bytes.EqualFold(text, []byte("true"))
	return value, value || bytes.EqualFold(text, []byte("false"))
}

func readTime(v jsontext.Value) (time.Time, bool) {
	// RFC 3339 allows lower case, and a space for the T; Go's parser allows neither.
	text := strings.ToUpper(strings.TrimSpace(string(bare(v))))
	text = strings.Replace(text, " ", "T", 1)
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t, err = time.Parse("2006-01-02T15:04:05-0700", text) // the offset as strftime writes it
	}
	return t, err == nil
}

// ParseInt reads a whole number written as 43, 43.0 or 4.3e1, with an optional sign and spaces
// around it. It is exact over all 64 bits, and refuses fractions and overflow.
func ParseInt(text string) (int64, bool) {
	text, negative := cutSign(strings.TrimSpace(text))
	exponent := 0
	if i := strings.IndexAny(text, "eE"); i >= 0 {
		parsed, err := strconv.ParseInt(text[i+1:], 10, 32)
		if err != nil {
			return 0, false
		}
		text, exponent = text[:i], int(parsed)
	}
	whole, fraction, pointed := strings.Cut(text, ".")
	if whole == "" || pointed && fraction == "" {
		return 0, false
	}
	n, ok := magnitude(whole+fraction, len(whole)+exponent)
	switch {
	case !ok || n > 1<<63 || n == 1<<63 && !negative:
		return 0, false
	case negative:
		return int64(-n), true
	}
	return int64(n), true
}

func cutSign(text string) (rest string, negative bool) {
	if rest, negative = strings.CutPrefix(text, "-"); negative {
		return rest, true
	}
	return strings.TrimPrefix(text, "+"), false
}

// magnitude reads digits whose decimal point follows the first point of them, padding with zeros.
func magnitude(digits string, point int) (n uint64, ok bool) {
	const full = math.MaxInt64 / 10
	for i, c := range []byte(digits) {
		switch {
		case c < '0' || c > '9', i >= point && c != '0', i < point && n > full:
			return 0, false
		case i < point:
			n = n*10 + uint64(c-'0')
		}
	}
	for i := len(digits); i < point && n != 0; i++ {
		if n > full {
			return 0, false
		}
		n *= 10
	}
	return n, true
}
