package upgrade_test

import (
	"encoding/json"
	"errors"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/view"
	"github.com/roomlog/roomlog/schemas/pb"
	"github.com/roomlog/roomlog/test/internal/frozen"
)

// FuzzRecord puts any bytes in the place of one record of a frozen log, and reads its partition as an
// owner would. Reading may stop with an error, but nothing that is accepted may cause a panic.
func FuzzRecord(f *testing.F) {
	var partitions [][]frozen.Record
	misplaced := map[string]bool{}
	for _, format := range frozen.Formats(f, checkout) {
		for _, r := range format.Records(f) {
			if r.Offset == 0 {
				partitions = append(partitions, nil)
			}
			last := len(partitions) - 1
			partitions[last] = append(partitions[last], r)
			f.Add(uint8(last), uint8(r.Offset), []byte(r.Header), r.Value)
			if holdsEvents(r) && !misplaced[r.Holds] {
				misplaced[r.Holds] = true
				for kind := range int32(len(pb.StreamKind_name)) {
					f.Add(uint8(last), uint8(r.Offset), []byte(r.Header), misplace(r, pb.StreamKind(kind)))
				}
			}
		}
	}
	f.Fuzz(func(t *testing.T, partition, offset uint8, header, value []byte) {
		records := partitions[int(partition)%len(partitions)]
		at, state, replaced := eventlog.Position{}, domain.NewState(), int(offset)%len(records)
		streams := map[domain.Stream]bool{}
		for i, r := range records {
			if i == replaced {
				r.Header, r.Value = header, value
			}
			rec, ok := decode(t, &at, r)
			if !ok || rec != nil && !apply(state, rec) {
				return
			}
			if i == replaced && rec != nil {
				show(t, rec, streams)
				query(state, streams)
			}
		}
		query(state, streams)
	})
}

// misplace makes a record's first event the first of a new stream, which takes more than a few changed bytes.
func misplace(r frozen.Record, kind pb.StreamKind) []byte {
	rec := got(eventlog.Entry{Raw: eventlog.Raw{Value: r.Value}}.Record())
	e := rec.Events[0]
	e.StreamKind, e.StreamId, e.Version = kind, "new", 1
	return got(rec.MarshalVT())
}

// decode returns the record's events, if it counts and has any, and whether reading can go on.
func decode(t *testing.T, at *eventlog.Position, r frozen.Record) (rec *pb.Record, ok bool) {
	before := *at
	entry, verdict, err := admit(at, r)
	if counted := err == nil && verdict == eventlog.Counted; counted == (at.Stamp == before.Stamp) || (err == nil) != (at.Offset == r.Offset+1) {
		t.Fatalf("the verdict %d and the error %v took the reader from %v to %v", verdict, err, before, *at)
	}
	switch {
	case err != nil || verdict != eventlog.Counted:
	case entry.IsClaim():
		_, err = entry.Claim()
	default:
		entry.Notable()
		rec, err = entry.Record()
	}
	if _, unreadable := errors.AsType[*eventlog.UnreadableError](err); err != nil && !unreadable {
		t.Fatalf("%v does not say where reading stopped", err)
	}
	return rec, err == nil
}

func apply(state *domain.State, rec *pb.Record) bool {
	for _, need := range domain.NeedsToApply(rec) {
		state.Learn(domain.Fact{Need: need})
	}
	return state.Apply(rec) == nil
}

// show also notes the record's streams.
func show(t *testing.T, rec *pb.Record, streams map[domain.Stream]bool) {
	domain.Notable(rec)
	domain.ReceiptOf(rec)
	for _, e := range rec.Events {
		streams[domain.StreamOf(rec.TenantId, e)] = true
		if _, err := json.Marshal(view.Event(e)); err != nil {
			t.Fatalf("%v cannot be shown: %v", e, err)
		}
	}
}

func query(state *domain.State, streams map[domain.Stream]bool) {
	for stream := range streams {
		for _, cmd := range domaintest.Queries(stream) {
			domain.Decide(state, cmd, 0, domain.DefaultLimits())
		}
		state.Trim(stream, 0)
	}
}
