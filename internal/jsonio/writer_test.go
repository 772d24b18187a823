package jsonio_test

import (
	"math"
	"testing"

	"github.com/roomlog/roomlog/internal/jsonio"
)

func TestWriterPlacesCommasAndNames(t *testing.T) {
	var w jsonio.Writer
	w.Begin().Object("dropped").Reset()
	w.Array("").
		Begin().OptString("omitted", "").OptString("s", "{").Int("n", math.MinInt64).
		Object("o").End().Array("a").String("", "x").Int("", 1).Array("").EndArray().EndArray().
		Bool("b", true).Null("z").Time("t", 1999).Raw("r", []byte(`[ 1 ]`)).Raw("e", nil).End().
		Begin().End().
		EndArray()
	const want = `[{"s":"{","n":-9223372036854775808,"o":{},"a":["x",1,[]],` +
		`"b":true,"z":null,"t":"1970-01-01T00:00:00.000001Z","r":[ 1 ],"e":null},{}]`
	if got := string(w.Bytes()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestTimesAlwaysHaveSixDigits(t *testing.T) {
	for nanos, want := range map[int64]string{
		0:             "1970-01-01T00:00:00.000000Z",
		1_500_000_000: "1970-01-01T00:00:01.500000Z",
		math.MaxInt64: "2262-04-11T23:47:16.854775Z",
	} {
		if got := jsonio.FormatTime(nanos); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAReusedWriterDoesNotAllocate(t *testing.T) {
	var w jsonio.Writer
	allocations := testing.AllocsPerRun(10, func() {
		w.Reset()
		w.Begin().String("content", "a \"quoted\" text, longer than a small stack buffer").Int("seq", 7).Time("at", 1).End()
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestFieldsEscapeWhatSomeReadersTakeForLineBreaks(t *testing.T) {
	got, err := jsonio.Fields(func(w *jsonio.Writer) { w.String("text", "a\u2028b\u2029…") }).MarshalJSON()
	if want := `{"text":"a\u2028b\u2029…"}`; string(got) != want || err != nil {
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
}
