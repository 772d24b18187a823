package load

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/rand/v2"
	"strconv"
	"sync"
)

const (
	bodyBytes = 100
	// bodyMark starts a body, and occurs nowhere else in a frame.
	bodyMark = '~'

	vocabulary = 50_000
	draws      = 1 << 17
)

// words holds each word as often as Zipf's law has it, the commonest first. So bodies compress, and
// fill a search index, much as a language does.
var words = sync.OnceValue(func() []string {
	const consonants, vowels = "bdfghjklmnprstvz", "aeiou"
	table := make([]string, draws)
	for i := range table {
		word := []byte{}
		for n := int(math.Pow(vocabulary, float64(i)/draws)) + len(consonants)*len(vowels); n > 0; n /= len(consonants) * len(vowels) {
			word = append(word, consonants[n%len(consonants)], vowels[n/len(consonants)%len(vowels)])
		}
		table[i] = string(word)
	}
	return table
})

// Word returns a word that bodies have. Rarity goes from 0, the commonest word, to 1, the rarest.
func Word(rarity float64) string { return words()[int(rarity*(draws-1))] }

// AppendBody adds the text of a room's message number seq. It needs no escaping in JSON.
func AppendBody(dst []byte, seq, sentAt int64) []byte {
	end, table := len(dst)+bodyBytes, words()
	dst = strconv.AppendInt(append(dst, bodyMark), seq, 10)
	dst = strconv.AppendInt(append(dst, ' '), sentAt, 10)
	for len(dst) < end {
		dst = append(append(dst, ' '), table[rand.Uint32()%draws]...)
	}
	return dst[:end]
}

// AppendID adds a random client_message_id.
func AppendID(dst []byte) []byte {
	var id [16]byte
	binary.LittleEndian.PutUint64(id[:], rand.Uint64())
	binary.LittleEndian.PutUint64(id[8:], rand.Uint64())
	return hex.AppendEncode(dst, id[:])
}

// appendMessage adds the JSON object that every target is sent.
func appendMessage(dst []byte, seq, sentAt int64) []byte {
	dst = AppendID(append(dst, `{"client_message_id":"`...))
	return append(AppendBody(append(dst, `","body":"`...), seq, sentAt), `"}`...)
}

// readBody returns what AppendBody was given, or zeros if the line has no body of the right length.
func readBody(line []byte) (seq, sentAt int64) {
	at := bytes.IndexByte(line, bodyMark)
	if at < 0 || len(line) <= at+bodyBytes || line[at+bodyBytes] != '"' {
		return 0, 0
	}
	seq, rest := leadingNumber(line[at+1 : at+bodyBytes+1])
	sentAt, _ = leadingNumber(rest[1:])
	return seq, sentAt
}
