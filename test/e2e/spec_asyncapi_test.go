package e2e_test

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/roomlog/roomlog/schemas"
)

// specMessages has the schema of each message of schemas/asyncapi.yaml, under the name that specFrame gives.
var specMessages = sync.OnceValues(func() (map[string]*jsonschema.Schema, error) {
	type reference struct {
		Ref string `yaml:"$ref"`
	}
	var doc struct {
		Channels map[string]struct {
			Messages map[string]struct {
				Name    string
				Payload any
			}
		}
		Operations map[string]struct {
			Action   string
			Channel  reference
			Messages []reference
		}
	}
	if err := yaml.Unmarshal(schemas.AsyncAPI, &doc); err != nil {
		return nil, err
	}
	compiler, messages := jsonschema.NewCompiler(), map[string]*jsonschema.Schema{}
	compiler.DefaultDraft(jsonschema.Draft7)
	senders := map[string]string{"receive": "client", "send": "server"}
	for _, operation := range doc.Operations {
		protocol := path.Base(operation.Channel.Ref)
		for _, ref := range operation.Messages {
			message, url := doc.Channels[protocol].Messages[path.Base(ref.Ref)], "urn:"+ref.Ref[1:]
			if err := compiler.AddResource(url, message.Payload); err != nil {
				return nil, err
			}
			schema, err := compiler.Compile(url)
			if err != nil {
				return nil, err
			}
			messages[specFrame{protocol: protocol, sender: senders[operation.Action]}.nameOf(message.Name)] = schema
		}
	}
	return messages, nil
})

// specFrame is a frame of a transcript, with a value of the right kind for each placeholder.
type specFrame struct {
	place, protocol, sender, text string
	invalid                       bool
}

func (f specFrame) nameOf(kind string) string { return f.protocol + " " + f.sender + " " + kind }

func (f specFrame) name() string { return f.nameOf(gjson.Get(f.text, "type").Str) }

func (f specFrame) check() error {
	messages, err := specMessages()
	if err != nil {
		return err
	}
	schema := messages[f.name()]
	if schema == nil {
		return fmt.Errorf("%s is not described", f.name())
	}
	frame, err := jsonschema.UnmarshalJSON(strings.NewReader(f.text))
	if err != nil {
		return err
	}
	return schema.Validate(frame)
}

// specFrames stand for a real node's, which TestTranscriptsPlayFrameForFrame holds to the same lines.
func specFrames(t *testing.T) (frames []specFrame) {
	samples := map[string]string{"text": `"text"`, "int": "1", "time": `"2031-05-06T07:08:09Z"`}
	for _, script := range loadTranscripts(t) {
		for _, step := range script.steps {
			frame := specFrame{fmt.Sprintf("%s/%s:%d", script.protocol, script.name, step.line), script.protocol, "client", string(step.Send), step.Invalid}
			if step.Receive != nil {
				frame.sender, frame.text = "server", string(step.Receive)
			}
			frame.text = wholePlaceholder.ReplaceAllStringFunc(frame.text, func(placeholder string) string {
				return samples[wholePlaceholder.FindStringSubmatch(placeholder)[1]]
			})
			if frame.text != "" {
				frames = append(frames, frame)
			}
		}
	}
	return frames
}

// specLacks fails the test for each of some names that is not among others.
func specLacks(t *testing.T, complaint string, names, others []string) {
	t.Helper()
	for _, name := range names {
		if !slices.Contains(others, name) {
			t.Errorf("%s: %s", name, complaint)
		}
	}
}

func TestSpecHasExactlyTheFramesOfTheTranscripts(t *testing.T) {
	t.Parallel()
	messages, err := specMessages()
	if err != nil {
		t.Fatal(err)
	}
	var shown []string
	for _, frame := range specFrames(t) {
		if frame.invalid {
			continue
		}
		if err := frame.check(); err != nil {
			t.Errorf("%s departs from schemas/asyncapi.yaml: %v", frame.place, err)
		}
		shown = append(shown, frame.name())
	}
	specLacks(t, "no transcript shows it", slices.Sorted(maps.Keys(messages)), shown)
}

func TestSpecNoticesEachDriftOfAFrame(t *testing.T) {
	t.Parallel()
	for _, frame := range specFrames(t) {
		if frame.invalid && frame.check() == nil {
			t.Errorf("%s is marked invalid, and passes", frame.place)
		}
		if frame.sender == "client" {
			continue
		}
		last := strings.LastIndex(frame.text, `{"`) + 1
		for drift, text := range map[string]string{
			"a further field":                    `{"further":1,` + frame.text[1:],
			"a further field in its last object": frame.text[:last] + `"further":1,` + frame.text[last:],
			"only a type":                        `{"type":` + gjson.Get(frame.text, "type").Raw + `}`,
		} {
			if frame.text = text; frame.check() == nil {
				t.Errorf("%s passes with %s", frame.place, drift)
			}
		}
	}
}
