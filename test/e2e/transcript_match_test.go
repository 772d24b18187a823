package e2e_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
)

var (
	placeholderPattern = regexp.MustCompile(`<(text|int|time)(:\w+)?>`)
	// wholePlaceholder is a JSON string that holds a placeholder and nothing else.
	wholePlaceholder = regexp.MustCompile(`"` + placeholderPattern.String() + `"`)
	wholeNumber      = regexp.MustCompile(`^\d+$`)
)

// placeholders holds the value that each named placeholder stood for when it was first received.
type placeholders map[string]gjson.Result

// fill puts values into text. A placeholder that has none stays, for the failure to show.
func (known placeholders) fill(text string) string {
	return placeholderPattern.ReplaceAllStringFunc(text, func(name string) string {
		if value, bound := known[name]; bound {
			return value.String()
		}
		return name
	})
}

// fillJSON is fill, but a whole string becomes its value whatever the type.
func (known placeholders) fillJSON(text []byte) string {
	return known.fill(wholePlaceholder.ReplaceAllStringFunc(string(text), func(quoted string) string {
		if value, bound := known[strings.Trim(quoted, `"`)]; bound {
			return value.Raw
		}
		return quoted
	}))
}

// compare holds JSON against what was expected. Unless exact, objects may have further fields.
func (known placeholders) compare(want []byte, got gjson.Result, exact bool) error {
	if !known.matches(gjson.ParseBytes(want), got, exact) {
		return fmt.Errorf("\ngot  %s\nwant %s", got.Raw, known.fillJSON(want))
	}
	return nil
}

func (known placeholders) matches(want, got gjson.Result, exact bool) bool {
	switch {
	case want.IsObject():
		fields, wanted := got.Map(), want.Map()
		same := got.IsObject() && (!exact || len(fields) == len(wanted))
		for name, value := range wanted {
			same = same && known.matches(value, fields[name], exact)
		}
		return same
	case want.IsArray():
		items, wanted := got.Array(), want.Array()
		same := got.IsArray() && len(items) == len(wanted)
		for i, value := range wanted {
			same = same && known.matches(value, items[i], exact)
		}
		return same
	case want.Type != gjson.String:
		return got.Exists() && want.Raw == got.Raw // as text, so that no digit is rounded
	}
	if parts := placeholderPattern.FindStringSubmatch(want.Str); parts != nil && parts[0] == want.Str {
		return isOfKind(parts[1], got) && (parts[2] == "" || known.bind(want.Str, got))
	}
	return got.Type == gjson.String && known.fill(want.Str) == got.Str
}

func isOfKind(kind string, value gjson.Result) bool {
	switch kind {
	case "int":
		return wholeNumber.MatchString(value.Raw)
	case "time":
		_, err := time.Parse(time.RFC3339, value.Str)
		return err == nil
	}
	return value.Str != ""
}

// bind reports whether a name can stand for a value: one name has one value, and one value one name.
func (known placeholders) bind(name string, value gjson.Result) bool {
	for other, held := range known {
		if (other == name) != (held.Raw == value.Raw) {
			return false
		}
	}
	known[name] = value
	return true
}

func TestTranscriptComparisonNoticesEachDifference(t *testing.T) {
	t.Parallel()
	const want = `{"a":["<int:x>","<int:x>","<int:y>"],"at":"<time>","n":9007199254740993,"s":"hi","z":null}`
	const good = `{"z":null,"s":"hi","n":9007199254740993,"at":"2031-05-06T07:08:09Z","a":[1,1,2]}`
	if err := (placeholders{}).compare([]byte(want), gjson.Parse(good), true); err != nil {
		t.Fatal(err)
	}
	for _, change := range [][2]string{
		{"[1,1,2]", "[1,3,2]"}, {"[1,1,2]", "[1,1,1]"}, {"[1,1,2]", `[1,1,"2"]`}, {"[1,1,2]", "[1,1,2,3]"},
		{"993", "992"}, {`"hi"`, `"ho"`}, {"2031-05-06T", ""}, {`"z"`, `"y"`}, {`"z"`, `"more":1,"z"`},
	} {
		if bad := strings.Replace(good, change[0], change[1], 1); (placeholders{}).compare([]byte(want), gjson.Parse(bad), true) == nil {
			t.Errorf("%s passes", bad)
		}
	}
}
