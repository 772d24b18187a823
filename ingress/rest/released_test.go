package rest

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/view"
	"github.com/roomlog/roomlog/schemas/pb"
)

func TestTheReleasedTypesStillHoldWhatRoutesShow(t *testing.T) {
	decoded := func(value any) (fields map[string]any) {
		text, err := json.Marshal(value)
		if err == nil {
			err = json.Unmarshal(text, &fields)
		}
		if err != nil {
			t.Fatal(err)
		}
		return fields
	}
	w, messages := domaintest.NewWorld(3), 0
	for range 1000 {
		_, outcome := w.Step()
		for _, e := range outcome.Record.GetEvents() {
			if e.StreamKind != pb.StreamKind_STREAM_KIND_ROOM {
				continue
			}
			shown := ShowEvent(e)
			if got, want := decoded(shown), decoded(view.Event(e)); !reflect.DeepEqual(got, want) {
				t.Fatalf("got  %v\nwant %v", got, want)
			}
			if m := domain.MessageOf(e); m != nil {
				if messages++; shown.MessageJSON.Seq != m.Seq || shown.CreatedAt != Time(m.CreatedAt) {
					t.Fatalf("%v became %+v", m, shown.MessageJSON)
				}
			}
		}
	}
	if messages == 0 {
		t.Fatal("the history has no message")
	}
}
