package frozen

import (
	"strings"
	"testing"
)

func TestAnAnswerMayOnlyGainFields(t *testing.T) {
	const was = `{"time":1790000000000000001,"name":null,"rows":[{"a":"x"},{"a":"y\",{"}]}`
	for _, c := range []struct{ old, changed, want string }{
		{`"x"`, `"x","b":2`, ""},
		{`001`, `000`, `.time is "1790000000000000000"`},
		{`1790000000000000001`, `"1790000000000000001"`, ".time is"},
		{`"name":null,`, ``, ".name is missing"},
		{`null`, `{}`, ".name is"},
		{`"x"`, `"X"`, `.rows.0.a is "X", and was "x"`},
		{`{"a":"x"}`, `[]`, ".rows.0 is"},
		{`[`, `[{"a":"x"},`, ".rows has 3 entries"},
	} {
		f := Format(t.TempDir())
		f.Write(t, "pair", was, strings.Replace(was, c.old, c.changed, 1))
		pair := Values[any](t, f, "pair")
		WriteValues(t, f, "stored", pair[:1])
		got := strings.Join(Departures("", pair[1], Values[any](t, f, "stored")[0]), "; ")
		if (got == "") != (c.want == "") || !strings.HasPrefix(got, c.want) {
			t.Errorf("with %s for %s: got %q, want %q", c.changed, c.old, got, c.want)
		}
	}
}
