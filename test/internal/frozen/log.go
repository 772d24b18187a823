package frozen

import (
	"encoding/hex"
	"testing"
)

// What a record holds, if not events.
const (
	Claim   = "claim"
	Fenced  = "fenced"
	Foreign = "foreign"
)

// Record is a record as Kafka held it.
type Record struct {
	Partition int32 `json:"partition"`
	Offset    int64 `json:"offset"`
	// Holds is how its release read it: Claim, Fenced, Foreign, or its events' types with spaces between.
	Holds string `json:"holds"`
	Key   string `json:"key"`
	// Header is the value of the header "roomlog", or nil if there is none.
	Header Hex    `json:"header,omitempty"`
	Value  []byte `json:"value"`
}

// Records returns the log, partition by partition.
func (f Format) Records(t testing.TB) []Record { return Values[Record](t, f, Log) }

// Hex is bytes that are written in hexadecimal.
type Hex []byte

// MarshalText implements encoding.TextMarshaler.
func (h Hex) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}
