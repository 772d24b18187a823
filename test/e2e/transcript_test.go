package e2e_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/coder/websocket"
	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// transcript is one file of testdata/transcripts, whose README.md describes the format.
type transcript struct {
	protocol, name string
	steps          []transcriptStep
}

type transcriptStep struct {
	line int

	Note   string
	Client string
	As     string

	Open    string
	Headers map[string]string
	Send    json.RawMessage
	Invalid bool
	Receive json.RawMessage
	Closed  int

	Call   string
	Body   json.RawMessage
	Status int
	Answer json.RawMessage

	Agent    string
	Shutdown bool
}

func loadTranscripts(t *testing.T) (all []transcript) {
	t.Helper()
	paths, err := filepath.Glob("../../testdata/transcripts/*/*.jsonl")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no transcripts (%v)", err)
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		script := transcript{protocol: filepath.Base(filepath.Dir(path)), name: filepath.Base(path)}
		for i, line := range bytes.Split(bytes.TrimSpace(data), []byte("\n")) {
			step, decoder := transcriptStep{line: i + 1}, json.NewDecoder(bytes.NewReader(line))
			decoder.DisallowUnknownFields()
			if err := decoder.Decode(&step); err != nil {
				t.Fatalf("%s:%d: %v", path, step.line, err)
			}
			script.steps = append(script.steps, step)
		}
		all = append(all, script)
	}
	return all
}

func TestTranscriptsPlayFrameForFrame(t *testing.T) {
	t.Parallel()
	for _, script := range loadTranscripts(t) {
		t.Run(script.protocol+"/"+script.name, func(t *testing.T) {
			t.Parallel()
			node, _ := harness.Shared(t)
			if slices.ContainsFunc(script.steps, func(step transcriptStep) bool { return step.Shutdown }) {
				node = harness.NewCluster(t).Start(t)
			}
			p := transcriptPlayer{node.Anonymous(t), node.NewTenant(t), map[string]*harness.Socket{}, placeholders{}}
			for _, step := range script.steps {
				if err := p.play(step); err != nil {
					t.Fatalf("%s:%d: %v", script.name, step.line, err)
				}
			}
			for client, socket := range p.sockets {
				_ = socket.Conn.Close(websocket.StatusNormalClosure, "") // however it ends, the frames before are kept
				if frame, err := socket.TryNext(); err == nil {
					t.Errorf("%s also got %s", client, frame.Raw)
				}
			}
		})
	}
}

type transcriptPlayer struct {
	anonymous harness.Caller
	tenant    harness.Tenant
	sockets   map[string]*harness.Socket
	known     placeholders
}

func (p transcriptPlayer) play(step transcriptStep) error {
	socket := p.sockets[step.Client]
	switch {
	case step.Call != "":
		return p.call(step)
	case step.Open != "":
		return p.open(step)
	case step.Agent != "":
		p.tenant.NewAgent(harness.Say(step.Agent))
		return nil
	case step.Shutdown:
		p.anonymous.Node.Signal(syscall.SIGTERM)
		return nil
	case step.Client == "" && step.Note != "":
		return nil
	case socket == nil:
		return fmt.Errorf("the client %q has no open socket", step.Client)
	case step.Send != nil:
		// A frame given as a string is sent as that text.
		return socket.TrySend(gjson.Parse(p.known.fillJSON(step.Send)).String())
	}
	frame, err := socket.TryNext()
	if step.Closed != 0 {
		delete(p.sockets, step.Client)
		if int(websocket.CloseStatus(err)) != step.Closed {
			return fmt.Errorf("want close %d, got %s (%w)", step.Closed, frame.Raw, err)
		}
		return nil
	}
	if err != nil {
		return err
	}
	return p.known.compare(step.Receive, frame, true)
}

func (p transcriptPlayer) caller(step transcriptStep, byDefault harness.Caller) harness.Caller {
	caller := byDefault
	if step.As != "" {
		caller = p.tenant.As(step.As)
	}
	for name, value := range step.Headers {
		caller = caller.With(name, p.known.fill(value))
	}
	return caller
}

func (p transcriptPlayer) open(step transcriptStep) (err error) {
	p.sockets[step.Client], _, err = p.caller(step, p.anonymous).TryDial(p.known.fill(step.Open))
	return err
}

func (p transcriptPlayer) call(step transcriptStep) error {
	method, path, _ := strings.Cut(p.known.fill(step.Call), " ")
	answer, err := p.caller(step, p.tenant.Backend).Try(method, path, p.known.fillJSON(step.Body))
	switch want := cmp.Or(step.Status, 200); {
	case err != nil:
		return err
	case answer.Status != want:
		return fmt.Errorf("status %d, want %d: %s", answer.Status, want, answer.Body)
	case step.Answer == nil:
		return nil
	}
	return p.known.compare(step.Answer, answer.Result, false)
}
