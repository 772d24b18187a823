package eventlog

import (
	"errors"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

func TestReaderRule(t *testing.T) {
	var at Position
	for offset, c := range []struct {
		what  string
		stamp *Stamp
		want  Verdict
	}{
		{"a record before any claim", &Stamp{0, 0, 1}, Skipped},
		{"the first claim", &Stamp{1, 70, 0}, Counted},
		{"a rival's claim of the same epoch", &Stamp{1, 80, 0}, Skipped},
		{"that rival's record", &Stamp{1, 80, 1}, Skipped},
		{"the next record", &Stamp{1, 70, 1}, Counted},
		{"its repeat", &Stamp{1, 70, 1}, Skipped},
		{"a foreign record", nil, Foreign},
		{"a record after a lost batch", &Stamp{1, 70, 3}, Skipped},
		{"the lost record, late", &Stamp{1, 70, 2}, Counted},
		{"a later claim", &Stamp{3, 90, 0}, Counted},
		{"the deposed owner's next record", &Stamp{1, 70, 3}, Skipped},
		{"a late claim", &Stamp{2, 60, 0}, Skipped},
		{"the new owner's record", &Stamp{3, 90, 1}, Counted},
	} {
		var raw Raw
		if c.stamp != nil {
			raw.Header = c.stamp.header(0)
		}
		if _, got, err := at.Admit(0, int64(offset), raw); got != c.want || err != nil || at.Offset != int64(offset)+1 {
			t.Fatalf("%s: verdict %d, error %v, position %v; want verdict %d", c.what, got, err, at, c.want)
		}
	}
}

func TestARecordOfALaterFormatStopsTheReader(t *testing.T) {
	header := Stamp{1, 1, 0}.header(0)
	header[0] = format + 1
	at := Position{Offset: 5}
	_, _, err := at.Admit(3, 5, Raw{Header: header})
	if _, ok := errors.AsType[*UnreadableError](err); !ok || at.Offset != 5 {
		t.Fatalf("error %v, position %v", err, at)
	}
}

func TestAnEventOfAnUnknownTypeIsNotPassedOver(t *testing.T) {
	raw, err := Encode(Stamp{}, &pb.Record{TenantId: "t", Events: []*pb.Event{{Version: 1}}})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := (Entry{Raw: raw}).Record(); err == nil || !strings.Contains(err.Error(), "unknown type") {
		t.Fatalf("error %v", err)
	}
}

func TestARecordThatKafkaWouldNotTakeIsRefused(t *testing.T) {
	rec := &pb.Record{TenantId: "t", Events: []*pb.Event{{ActorId: strings.Repeat("x", maxBatchBytes)}}}
	if _, err := Encode(Stamp{}, rec); !domain.HasCode(err, domain.CodeTooLarge) {
		t.Fatalf("error %v", err)
	}
}
