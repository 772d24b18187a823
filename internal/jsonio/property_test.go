package jsonio_test

import (
	"bytes"
	"encoding/json"
	"math/big"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/jsonio"
)

// agree holds Parse and the getters against encoding/json.
func agree(t rapid.TB, data []byte) {
	var want map[string]json.RawMessage
	valid := utf8.Valid(data) && json.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), &want) == nil && want != nil
	o, err := jsonio.Parse(data, 10_000)
	if valid != (err == nil) || err != nil && !domain.HasCode(err, domain.CodeInvalid) {
		t.Fatalf("%q: valid is %v, but the error is %v", data, valid, err)
	}
	agreeOnFields(t, o, want)
}

func agreeOnFields(t rapid.TB, o *jsonio.Object, want map[string]json.RawMessage) {
	for name, raw := range want {
		if string(raw) == "null" {
			if !o.Null(name) {
				t.Fatalf("%q is not null", name)
			}
			continue
		}
		if got := o.Raw(name); !bytes.Equal(got, raw) {
			t.Fatalf("%q: got %s, want %s", name, got, raw)
		}
		var text string
		if json.Unmarshal(raw, &text) == nil && o.String(name) != text {
			t.Fatalf("%s: got %q, want %q", raw, o.String(name), text)
		}
		var nested map[string]json.RawMessage
		if json.Unmarshal(raw, &nested) == nil {
			agreeOnFields(t, o.Object(name), nested)
		}
	}
}

func TestParseAgreesWithTheStandardLibrary(t *testing.T) {
	text := rapid.StringMatching(`"([aé😀]|\\[n"\\/]|\\u(d83d|de00|0000|0061)){0,3}"`)
	var value *rapid.Generator[string]
	member := rapid.Custom(func(t *rapid.T) string { return text.Draw(t, "name") + " :" + value.Draw(t, "value") })
	document := rapid.Custom(func(t *rapid.T) string {
		return "{" + member.Draw(t, "first") + ",\n" + member.Draw(t, "second") + "}"
	})
	value = rapid.OneOf(text, text, rapid.SampledFrom([]string{"null", "true", "-1.50e3", "[ ]", `[{},"]"]`}), document)
	rapid.Check(t, func(t *rapid.T) {
		data := []byte(document.Draw(t, "document"))
		agree(t, data)
		data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] = rapid.SampledFrom([]byte("{}[]\",:\\ 0\xFF")).Draw(t, "typo")
		agree(t, data)
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`{}`, `null`, "\uFEFF{\"a\":1}", `{"a":{"b":[1,{"c":null}]},"a":"\ud83d\u0041"}`,
		`{"\ud83d":"\ud83d\\"}`, `{"a":1,}`, `{"a":[}`, `{"a"}`, `{"a":01}`, "{\"a\":\"\xFF\"}", "{\x00}\x00",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) { agree(t, data) })
}

func TestParseIntAgreesWithExactArithmetic(t *testing.T) {
	number := rapid.StringMatching(`-?([0-9]{1,21}|922337203685477580[6-9])(\.[0-9]{0,2}0{1,3})?([eE][-+]?[012]?[0-9])?`)
	rapid.Check(t, func(t *rapid.T) {
		text := number.Draw(t, "text")
		want, _ := new(big.Rat).SetString(text)
		got, ok := jsonio.ParseInt(text)
		if ok != (want.IsInt() && want.Num().IsInt64()) || ok && got != want.Num().Int64() {
			t.Fatalf("got %d, %v; want %v", got, ok, want)
		}
	})
}

func TestAnyStringIsWrittenAsValidJSON(t *testing.T) {
	anyString := rapid.OneOf(rapid.String(), rapid.Just("\x00\u2028\"\\\xED\xA0\xBD\xF0\x9F"),
		rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) }))
	rapid.Check(t, func(t *rapid.T) {
		name, value := anyString.Draw(t, "name"), anyString.Draw(t, "value")
		var w jsonio.Writer
		data := w.Begin().String(name, value).End().Bytes()
		var fields map[string]string
		err := json.Unmarshal(data, &fields)
		got, ok := fields[string([]rune(name))]
		if err != nil || !utf8.Valid(data) || !ok || got != string([]rune(value)) {
			t.Fatalf("%q read back as %q, %v", data, fields, err)
		}
	})
}
