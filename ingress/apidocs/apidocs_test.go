package apidocs

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/roomlog/roomlog/schemas"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestTheJSONSaysWhatTheYAMLDoes(t *testing.T) {
	for name, source := range map[string][]byte{"openapi": schemas.OpenAPI, "asyncapi": schemas.AsyncAPI} {
		var decoded, want, got any
		if err := yaml.Unmarshal(source, &decoded); err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal(must(json.Marshal(decoded)), &want); err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal(must(asJSON(source)).Body.([]byte), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s differs (%v)", name, err)
		}
	}
}

func TestTheJSONKeepsTheOrderAndLetsOwnKeysWin(t *testing.T) {
	got := must(asJSON([]byte(`{z: &z {b: 1, a: "2"}, y: &y {a: 3, c: []}, x: {c: null, <<: [*z, *y], b: true}}`))).Body.([]byte)
	if want := `{"z":{"b":1,"a":"2"},"y":{"a":3,"c":[]},"x":{"c":null,"b":true,"a":"2"}}`; string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestThePageIsWholeAndStandsAlone(t *testing.T) {
	response := must(asPage())
	html := string(response.Body.([]byte))
	hasOne := func(id string) {
		if n := strings.Count(html, `id="`+id+`"`); n != 1 {
			t.Errorf("%d elements have the id %q", n, id)
		}
	}
	for _, operation := range regexp.MustCompile(`operationId: (\w+)`).FindAllSubmatch(schemas.OpenAPI, -1) {
		hasOne(string(operation[1]))
	}
	for _, channel := range must(parse(schemas.AsyncAPI)).list("channels") {
		for _, message := range channel.list("messages") {
			hasOne(channel.key + "-" + message.key)
		}
	}
	checked := map[string]bool{"data:,": true, "openapi.json": true, "asyncapi.json": true}
	for _, attribute := range strings.Split(html, ` href="`)[1:] {
		if link, _, _ := strings.Cut(attribute, `"`); !checked[link] {
			checked[link] = true
			hasOne(strings.TrimPrefix(link, "#"))
		}
	}

	_, sheet, _ := strings.Cut(html, "<style>")
	sheet, _, _ = strings.Cut(sheet, "</style>")
	digest := sha256.Sum256([]byte(sheet))
	if policy := response.Header.Get("Content-Security-Policy"); !strings.Contains(policy, base64.StdEncoding.EncodeToString(digest[:])) {
		t.Errorf("a browser would refuse the style sheet under %s", policy)
	}
}
