package history

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// How text is folded is part of the schema: stored rows are found only by a query folded the same way.

// wordBreak parts words that have no space between them. The index splits text at every ASCII
// character that is not a letter or a digit, and at nothing else.
const wordBreak = '\x1f'

var (
	// ignored holds accents, vowel points that writers mostly leave out, and invisible characters.
	// Other marks, such as those of Thai, Devanagari and kana, tell words apart and stay.
	ignored = &unicode.RangeTable{R16: []unicode.Range16{
		{Lo: 0x00ad, Hi: 0x00ad, Stride: 1}, // soft hyphen
		{Lo: 0x0300, Hi: 0x036f, Stride: 1}, // accents
		{Lo: 0x0591, Hi: 0x05bd, Stride: 1}, // Hebrew
		{Lo: 0x05bf, Hi: 0x05c1, Stride: 2},
		{Lo: 0x05c2, Hi: 0x05c7, Stride: 5},
		{Lo: 0x0640, Hi: 0x0640, Stride: 1}, // Arabic
		{Lo: 0x064b, Hi: 0x065f, Stride: 1},
		{Lo: 0x0670, Hi: 0x0670, Stride: 1},
		{Lo: 0x200c, Hi: 0x200f, Stride: 1}, // joiners and direction marks
		{Lo: 0x202a, Hi: 0x202e, Stride: 1},
		{Lo: 0x2060, Hi: 0x2069, Stride: 1},
		{Lo: 0xfe00, Hi: 0xfe0f, Stride: 1}, // variation selectors
		{Lo: 0xfeff, Hi: 0xfeff, Stride: 1},
	}}

	// plain spells what Unicode does not decompose as people type it on a plain keyboard.
	plain = map[rune]string{
		'æ': "ae", 'ð': "d", 'ø': "o", 'đ': "d", 'ħ': "h", 'ı': "i", 'ł': "l", 'œ': "oe",
		'‘': "'", '’': "'", '“': `"`, '”': `"`,
	}

	// Korean has spaces, but its particles are written onto the word before.
	unspaced = []*unicode.RangeTable{
		unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Bopomofo,
		unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar, unicode.Tibetan, unicode.Yi,
	}

	caseFolder = cases.Fold()
)

// foldedColumn returns what is stored beside a text for search. For ASCII that is nothing, since
// ClickHouse can fold it.
func foldedColumn(text string) string {
	if isASCII(text) {
		return ""
	}
	return fold(text)
}

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// fold takes case, accents and width out of a text. It also makes a word of each symbol, and of each
// character of a script without spaces, so that the index finds any run of them.
func fold(text string) string {
	var bare strings.Builder
	bare.Grow(len(text))
	for _, r := range caseFolder.String(norm.NFKD.String(text)) {
		if r < utf8.RuneSelf {
			bare.WriteByte(byte(r))
		} else if spelling, ok := plain[r]; ok {
			bare.WriteString(spelling)
		} else if !unicode.Is(ignored, r) {
			bare.WriteRune(r)
		}
	}
	return breakWords(norm.NFC.String(bare.String()))
}

func breakWords(text string) string {
	var out strings.Builder
	out.Grow(len(text) + len(text)/3)
	var inWord, wasAlone bool
	for _, r := range text {
		alone := standsAlone(r)
		if inWord && !splits(r) && (alone || wasAlone) {
			out.WriteByte(wordBreak)
		}
		out.WriteRune(r)
		inWord, wasAlone = !splits(r), alone
	}
	return out.String()
}

// splits reports whether the index ends a word at r.
func splits(r rune) bool { return r < utf8.RuneSelf && !unicode.IsLetter(r) && !unicode.IsDigit(r) }

func standsAlone(r rune) bool {
	const firstUnspaced, kanaLengthMark = 0x0e00, 'ー'
	if r < utf8.RuneSelf {
		return false
	}
	return r >= firstUnspaced && (r == kanaLengthMark || unicode.In(r, unspaced...)) || !unicode.In(r, unicode.L, unicode.M, unicode.N)
}
