package egress_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/gobwas/ws"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"
	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/schemas"
)

// An input is what one socket sends: messages with a separator between them. The placeholders of
// the transcripts stand for a room of the user's and a good token.
const (
	separator   = "\x1e"
	maxMessages = 32
	maxInput    = 64 << 10
)

func FuzzGame(f *testing.F) { fuzzProtocol(f, "game") }

// FuzzInbox allows game frames too, since a chat.* frame switches the socket over.
func FuzzInbox(f *testing.F) { fuzzProtocol(f, "inbox", "game") }

func FuzzMobile(f *testing.F) { fuzzProtocol(f, "mobile") }

func FuzzThreads(f *testing.F) { fuzzProtocol(f, "threads") }

// fuzzProtocol checks that whatever a socket sends, it stays open, gets only frames that
// schemas/asyncapi.yaml describes, gets no internal error, and is told of each invalid command. The
// gateway checks the commands. A panic in a handler shows as a close with 1011, and in the log.
func fuzzProtocol(f *testing.F, protocols ...string) {
	shapes := serverShapes(f, protocols)
	for _, seed := range seeds(f, protocols[0]) {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		n := newNode(t)
		frames, code := n.converse(protocols[0], string(input[:min(len(input), maxInput)]))
		if log := n.log.String(); log != "" || code != ws.StatusNormalClosure {
			t.Fatalf("closed with %d; the log has: %s", code, log)
		}
		refusals := 0
		for _, frame := range frames {
			checkShape(t, shapes, frame)
			if code := gjson.GetBytes(frame, "[code,payload.error.code,exception.error_code].0"); code.Exists() {
				if refusals++; strings.HasPrefix(code.Str, "INTERNAL") || code.Int() == 10000 {
					t.Errorf("an internal error: %s", frame)
				}
			}
		}
		if invalid := n.invalidCommands(); refusals < invalid {
			t.Errorf("%d commands were invalid, and %d were refused", invalid, refusals)
		}
	})
}

// converse sends the input and then a close, and returns all that comes back.
func (n *node) converse(protocol, input string) (frames [][]byte, closed ws.StatusCode) {
	token, _, err := n.hub.Auth.IssueToken(n.ann(), nil)
	check(n.t, err)
	messages := strings.SplitN(input, separator, maxMessages)
	var out []byte
	for _, message := range messages {
		message = strings.ReplaceAll(message, "<text:room>", n.group)
		message = strings.Replace(message, "<text:token>", token, 1)
		// Placeholders may have made it longer than the transport allows.
		out = append(out, encode(ws.NewBinaryFrame([]byte(message[:min(len(message), maxInput)])))...)
	}
	out = append(out, encode(ws.NewCloseFrame(ws.NewCloseFrameBody(ws.StatusNormalClosure, "")))...)

	c := n.dial(protocol)
	var sender errgroup.Group
	sender.Go(func() error {
		_, err := c.conn.Write(out)
		return err
	})
	for {
		frame, code := c.read()
		if frame == nil {
			check(n.t, sender.Wait())
			return frames, code
		}
		frames = append(frames, frame)
	}
}

// serverShapes returns the schemas of what the server sends in some protocols, by type.
func serverShapes(f *testing.F, protocols []string) map[string]*jsonschema.Schema {
	var doc any
	check(f, yaml.Unmarshal(schemas.AsyncAPI, &doc))
	text, err := json.Marshal(doc)
	check(f, err)
	compiler, shapes := jsonschema.NewCompiler(), map[string]*jsonschema.Schema{}
	compiler.DefaultDraft(jsonschema.Draft7)
	for _, protocol := range protocols {
		for _, ref := range gjson.GetBytes(text, "operations."+protocol+"ToClient.messages").Array() {
			path := strings.ReplaceAll(strings.TrimPrefix(ref.Map()["$ref"].Str, "#/"), "/", ".")
			message := gjson.GetBytes(text, path)
			check(f, compiler.AddResource("urn:"+path, message.Get("payload").Value()))
			shapes[message.Get("name").Str], err = compiler.Compile("urn:" + path)
			check(f, err)
		}
	}
	return shapes
}

func checkShape(t *testing.T, shapes map[string]*jsonschema.Schema, frame []byte) {
	// IsValid is as strict as any client: it also refuses a repeated name and half a surrogate pair.
	if !utf8.Valid(frame) || !jsontext.Value(frame).IsValid() {
		t.Fatalf("not valid JSON in UTF-8: %q", frame)
	}
	shape := shapes[gjson.GetBytes(frame, "type").Str]
	if shape == nil {
		t.Fatalf("not a frame of the protocol: %s", frame)
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(frame))
	check(t, err)
	if err := shape.Validate(value); err != nil {
		t.Fatalf("%s departs from schemas/asyncapi.yaml: %v", frame, err)
	}
}
