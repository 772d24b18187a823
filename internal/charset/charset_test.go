package charset_test

import (
	"strings"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/charset"
)

func TestMarkedOrDeclaredTextReadsAsTheCleanOne(t *testing.T) {
	for _, c := range []struct{ name, data, declared, want string }{
		{"empty", "", "utf-16", ""},
		{"plain", "é😀\r\n", "", "é😀\r\n"},
		{"UTF-8 mark", "\xEF\xBB\xBFé", "", "é"},
		{"a mark beats the label", "\xEF\xBB\xBFé", "latin1", "é"},
		{"UTF-16LE", "\xFF\xFE\xE9\x00\x3D\xD8\x00\xDE", "utf-8", "é😀"},
		{"UTF-16BE", "\xFE\xFF\x00\xE9", "", "é"},
		{"UTF-32LE", "\xFF\xFE\x00\x00\xE9\x00\x00\x00", "", "é"},
		{"UTF-32BE", "\x00\x00\xFE\xFF\x00\x00\x00\xE9", "", "é"},
		{"declared UTF-16, little-endian", "{\x00}\x00", "UTF-16", "{}"},
		{"declared UTF-16, big-endian", "\x00{\x00}", "UTF-16", "{}"},
		{"the sender's own U+FFFD", "\xFF\xFE\xFD\xFF", "", "\uFFFD"},
		{"windows-1252", "Jos\xE9 \x80", ` "Windows-1252"`, "José €"},
		{"Shift JIS", "\x93\xFA\x96\x7B", "Shift_JIS", "日本"},
		{"DOS code page", "Jos\x82", "cp437", "José"},
		{"UTF-8 labelled ASCII", "José", "US-ASCII", "José"},
		{"another spelling of UTF-8", "José", "UTF8", "José"},
	} {
		got, err := charset.Decode([]byte(c.data), c.declared)
		if err != nil || string(got) != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
}

func TestDoubtfulTextIsRefusedRatherThanGarbled(t *testing.T) {
	for _, c := range []struct{ name, data, declared, want string }{
		{"undeclared code page", "a\né Jos\xE9", "", "line 2, column 6"},
		{"code page labelled UTF-8", "Jos\xE9", "utf8", "line 1, column 4"},
		{"code page after a UTF-8 mark", "\xEF\xBB\xBFJos\xE9", "", "column 4"},
		{"unmarked UTF-16", "{\x00}\x00", "", "UTF-16"},
		{"UTF-16 cut inside a unit", "\xFF\xFEa\x00b", "", "UTF-16"},
		{"UTF-16 cut inside a pair", "\xFF\xFE\x3D\xD8", "", "UTF-16"},
		{"Shift JIS cut short", "\x93", "shift_jis", "shift_jis"},
		{"unknown label", "a", "klingon", "klingon"},
		{"label without a decoder", "a", "utf-7", "utf-7"},
		{"label that browsers blank out", "a", "iso-2022-kr", "iso-2022-kr"},
	} {
		got, err := charset.Decode([]byte(c.data), c.declared)
		if !domain.HasCode(err, domain.CodeInvalid) ||
			!strings.Contains(err.Error(), "UTF-8") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %q, %v; want a refusal with UTF-8 and %q", c.name, got, err, c.want)
		}
	}
}
