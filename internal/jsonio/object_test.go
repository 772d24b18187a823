package jsonio_test

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/jsonio"
)

type object = jsonio.Object

func parse(t *testing.T, text string) *object {
	t.Helper()
	o, err := jsonio.Parse([]byte(text), 32)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return o
}

func getter[T any](get func(*object, string) T) func(*object) any {
	return func(o *object) any { return get(o, "v") }
}

var (
	asString    = getter((*object).String)
	asOptString = getter((*object).OptString)
	asID        = getter((*object).ID)
	asIDs       = getter((*object).IDs)
	asInt       = getter((*object).Int)
	asOptInt    = getter((*object).OptInt)
	asInts      = getter((*object).Ints)
	asBool      = getter((*object).Bool)
	asOptBool   = getter((*object).OptBool)
	asTime      = getter((*object).Time)
	asJSONText  = getter((*object).JSONText)
	asRaw       = getter((*object).Raw)
	asObjects   = getter((*object).Objects)
)

func TestValuesReadInEverySpelling(t *testing.T) {
	noon := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		json string
		get  func(*object) any
		want any
	}{
		{`" a\u0000\u2028\ud83d\ude00"`, asString, " a\x00\u2028😀"},
		{`"\ud83d"`, asString, "\uFFFD"},
		{`"\ud83d\n"`, asString, "\uFFFD\n"},
		{`"\ude00\ud83dab"`, asString, "\uFFFD\uFFFDab"},
		{`"first", "\u0076": "last"`, asString, "last"},
		{`"first", "v": null`, asOptString, (*string)(nil)},
		{`""`, asOptString, new("")},
		{`"auth0|42"`, asID, "auth0|42"},
		{`123456789012345678901234567890`, asID, "123456789012345678901234567890"},
		{`42.0`, asID, "42"},
		{`["a", 7]`, asIDs, []string{"a", "7"}},
		{`[]`, asIDs, []string{}},
		{`null`, asIDs, []string(nil)},
		{`43.0`, asInt, int64(43)},
		{`4.3e1`, asInt, int64(43)},
		{`" +43 "`, asInt, int64(43)},
		{`0e2000000000`, asInt, int64(0)},
		{`9223372036854775807.0`, asInt, int64(math.MaxInt64)},
		{`-9223372036854775808`, asInt, int64(math.MinInt64)},
		{`0`, asOptInt, new(int64(0))},
		{`[1, "2", 3.0]`, asInts, []int64{1, 2, 3}},
		{`true`, asBool, true},
		{`"True"`, asBool, true},
		{`"false"`, asOptBool, new(false)},
		{`"2030-01-31T12:00:00Z"`, asTime, &noon},
		{`"2030-01-31 12:00:00z"`, asTime, &noon},
		{`"2030-01-31T13:30:00.0+0130"`, func(o *object) any { return asTime(o).(*time.Time).UTC() }, noon},
		{`"{\"a\": 1}"`, asJSONText, new(`{"a": 1}`)},
		{` { "b":1.50,  "a":"\u00e9" } `, asJSONText, new(`{ "b":1.50,  "a":"\u00e9" }`)},
		{` "a\n" `, asRaw, []byte(`"a\n"`)},
		{`null`, asRaw, []byte(nil)},
	} {
		data := []byte("\uFEFF\r\n{\"v\":" + c.json + "}\r\n")
		o, err := jsonio.Parse(data, 32)
		if err != nil {
			t.Fatalf("%s: %v", c.json, err)
		}
		got := c.get(o)
		clear(data) // a socket reuses its buffer
		if !reflect.DeepEqual(got, c.want) || o.Err() != nil {
			t.Errorf("%s: got %#v, %v; want %#v", c.json, got, o.Err(), c.want)
		}
	}
}

func TestWrongValuesGiveZeroAndAFault(t *testing.T) {
	for _, c := range []struct {
		get    func(*object) any
		values string
	}{
		{asString, `1 true {} []`},
		{asID, `1.5 1e30 9007199254740992.0 true []`},
		{asIDs, `"a" ["a",null] [[]]`},
		{asInt, `1.5 1e-1 9223372036854775808 -9223372036854775809 1e19 1e99999999999 "" "0x10" "1_0" "1." "--1" "1e" true [1]`},
		{asInts, `1 [1,"x"]`},
		{asOptBool, `1 "yes" {}`},
		{asTime, `1 "2030-01-31" "2030-01-31T12:00:00"`},
		{asObjects, `{} [1]`},
	} {
		for value := range strings.FieldsSeq(c.values) {
			o := parse(t, `{"v":`+value+`}`)
			got := c.get(o)
			if !reflect.ValueOf(got).IsZero() || !domain.HasCode(o.Err(), domain.CodeInvalid) ||
				!strings.HasPrefix(o.Err().Error(), "v must be ") {
				t.Errorf("%s: got %#v, %v", value, got, o.Err())
			}
		}
	}
}

func TestTheFirstFaultIsNamedByItsPath(t *testing.T) {
	const text = `{"targets":{"user_ids":7},"people":[{"id":"a"},{"id":null}],"n":"x"}`
	for want, read := range map[string]func(*object){
		"targets.user_ids": func(o *object) { o.Object("targets").IDs("user_ids") },
		"people[1].id":     func(o *object) { o.Objects("people")[1].Require("id") },
		"absent.inner.id":  func(o *object) { o.Object("absent").Object("inner").Require("id") },
		"people":           func(o *object) { o.Object("people").Require("id") },
		"b":                func(o *object) { o.Require("n", "b", "c") },
	} {
		o := parse(t, text)
		read(o)
		o.Int("n")
		if got := domain.AsError(o.Object("targets").Err()).Field; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestNullIsAbsentButCanBeToldApart(t *testing.T) {
	o := parse(t, `{"null":null,"zero":0}`)
	for name, want := range map[string][2]bool{"null": {false, true}, "zero": {true, false}, "absent": {}} {
		if got := [2]bool{o.Has(name), o.Null(name)}; got != want {
			t.Errorf("%s: Has and Null are %v, want %v", name, got, want)
		}
	}
}

func TestBadDocumentsSayWhatIsWrong(t *testing.T) {
	for text, want := range map[string]string{
		``:                       "expected a JSON object",
		`[{}]`:                   "expected a JSON object",
		`{"a":1`:                 "line 1, column 7: the text ends too early",
		"{\n\"é\": 'x'}":         "line 2, column 6",
		`{"a":1} {}`:             "column 9: more text",
		`{"a":1]`:                "column 7",
		`{1:2}`:                  "column 2",
		"{\"a\":\"Jos\xE9\"}":    "UTF-8",
		`{"a":[[1]],"b":[[[]]]}`: "deeper than 3 levels",
	} {
		_, err := jsonio.Parse([]byte(text), 3)
		if !domain.HasCode(err, domain.CodeInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if _, err := jsonio.Parse([]byte(`{"a":[["[["]]}`), 3); err != nil {
		t.Errorf("at the depth limit: %v", err)
	}
}

func TestAListPastTheBoundIsAFaultAtAnyDepth(t *testing.T) {
	for items, want := range map[string]string{
		`1,2,3`: "", `"a long one", "[,,,]", 3`: "", `1,2,3,4`: "in.ids has more than the 3 entries that one request may have",
	} {
		o, err := jsonio.Parse([]byte(`{"unread":[1,2,3,4,5],"in":{"ids":[`+items+`]}}`), 3)
		if err != nil {
			t.Fatal(err)
		}
		o.LimitLists(3)
		ids, got := o.Object("in").IDs("ids"), ""
		if err := o.Err(); err != nil {
			got = domain.AsError(err).Message
		}
		if got != want || (len(ids) == 3) != (want == "") {
			t.Errorf("[%s] gave %q and %q, want %q", items, ids, got, want)
		}
	}
}

func TestOnlyAnObjectThatIsTakenApartHasABoundOnItsFields(t *testing.T) {
	fields := func(n int) string { return "{" + strings.Repeat(`"":0,`, n-1) + `"last":1}` }
	if _, err := jsonio.Parse([]byte(fields(1001)), 3); err == nil || !strings.Contains(err.Error(), "more than 1000 fields") {
		t.Errorf("1,001 fields gave %v", err)
	}
	o, err := jsonio.Parse([]byte(`{"full":`+fields(1000)+`,"wide":`+fields(1001)+`}`), 3)
	if err != nil || o.Object("full").Int("last") != 1 || *o.JSONText("wide") != fields(1001) || o.Err() != nil {
		t.Fatal(err, o.Err())
	}
	if o.Object("wide"); o.Err() == nil || o.Err().Error() != "wide must be an object of at most 1000 fields" {
		t.Errorf("the fault is %v", o.Err())
	}
}
