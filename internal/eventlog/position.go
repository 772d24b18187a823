package eventlog

// Position is how far a reader has come in a partition: the next offset to read, and the stamp of
// the last record that counted. The zero Position is the start of the log. A checkpoint stores one.
type Position struct {
	Offset int64
	Stamp
}

// Verdict is what the reader rule says of a record.
type Verdict uint8

// The verdicts.
const (
	Counted Verdict = iota
	Skipped         // a deposed owner's, a repeat, or one after a lost batch
	Foreign         // not written by roomlog
)

// Admit applies the reader rule to the next record and moves past it.
//
// A claim counts only if its epoch exceeds the last counted one. Any other record counts only if it
// has that claim's term and the next index. The verdict depends on nothing but the records before,
// so every reader reaches the same one.
func (p *Position) Admit(partition int32, offset int64, raw Raw) (Entry, Verdict, error) {
	if raw.Header == nil {
		p.Offset = offset + 1
		return Entry{}, Foreign, nil
	}
	stamp, err := parseHeader(raw.Header)
	if err != nil {
		return Entry{}, Skipped, &UnreadableError{partition, offset, err}
	}
	p.Offset = offset + 1
	entry := Entry{Raw: raw, Partition: partition, Offset: offset, Stamp: stamp}
	claims := stamp.Index == 0 && stamp.Epoch > p.Epoch
	follows := p.Epoch > 0 && stamp == Stamp{p.Epoch, p.Term, p.Index + 1}
	if !claims && !follows {
		return entry, Skipped, nil
	}
	p.Stamp = stamp
	return entry, Counted, nil
}
