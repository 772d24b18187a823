package state

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/roomlog/roomlog/domain"
)

// A client_message_id is kept as an entry of 14 bytes: its domain.KeyHash, the low 24 bits of its
// message's seq, and the domain.CommandDigest. A room's newest entries are in its row, as key_tail, which
// every message rewrites anyway. Older ones are in key_hashes, in runs of seqs, each split into
// buckets by the hash's first bits. When a longer run is complete, the shorter ones in it are merged.
// So an entry moves four times at most, and a look-up reads one bucket of each run.
const (
	entryBytes = 14
	seqMask    = 1<<24 - 1
)

// level is a length of run. Its runs start at multiples of that, and have 1 << bits buckets.
type level struct {
	seqs int64
	bits int
}

var levels = [...]level{{64, 0}, {1 << 10, 3}, {1 << 14, 7}, {1 << 18, 11}}

// tailLevel has the length of a room's tail: the run that its head is in.
var tailLevel = levels[0]

func (l level) start(seq int64) int64 { return seq - seq%l.seqs }

// bucket is a 1 followed by the hash's first bits, so that it also says which level it is of.
func (l level) bucket(hash uint64) int32 { return 1<<l.bits | int32(hash>>(64-l.bits)) }

// bucketSQL is bucket, for expressions that give the bits and an entry or a hash.
func bucketSQL(bits any, entry string) string {
	return fmt.Sprintf(`((65536 + get_byte(%[2]s, 0) * 256 + get_byte(%[2]s, 1)) >> (16 - %[1]v))`, bits, entry)
}

// bucketsSQL lists the bucket that an entry or a hash has at each level.
func bucketsSQL(entry string) string {
	return strings.Join(filter(levels[:], func(l level) string { return bucketSQL(l.bits, entry) }), ", ")
}

// entrySQL is appendEntry, for a row k of message_keys.
const entrySQL = `substr(sha256(convert_to(k.client_message_id, 'UTF8')), 1, 8) || substr(int8send(k.seq), 6) || substr(sha256(k.command_id), 1, 3)`

// eachEntry is the FROM item that splits a column named entries into rows of e.entry.
const eachEntry = ` LATERAL (SELECT substr(entries, at, 14) AS entry FROM generate_series(1, length(entries), 14) at) e `

func appendEntry(entries []byte, hash uint64, seq int64, command uint32) []byte {
	entries = binary.BigEndian.AppendUint64(entries, hash)
	return append(entries, byte(seq>>16), byte(seq>>8), byte(seq), byte(command>>16), byte(command>>8), byte(command))
}

func hashOf(entry []byte) uint64 { return binary.BigEndian.Uint64(entry) }

// suspectOf takes any seq of the entry's run, for the high bits of its own.
func suspectOf(entry []byte, inRun int64) domain.Suspect {
	rest := binary.BigEndian.Uint64(entry[entryBytes-8:])
	return domain.Suspect{Seq: inRun&^seqMask | int64(rest>>24)&seqMask, Command: uint32(rest) & seqMask}
}
