package harness

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/uuid"
	"github.com/tidwall/gjson"
)

// AgentKey is the API key that every Agent is registered with.
const AgentKey = "sk-loopback-0f3a9c51d7"

// Agent is a chat-completions endpoint on loopback.
type Agent struct {
	// ID is its agent_id, and URL its base_url.
	ID, URL string

	mu    sync.Mutex
	turns []Turn
	calls []AgentCall
}

// AgentCall is a request that an Agent got, with its body parsed.
type AgentCall struct {
	gjson.Result
	Header http.Header
}

// Conversation returns the request's messages, each as "role: content".
func (c AgentCall) Conversation() (lines []string) {
	for _, m := range c.Get("messages").Array() {
		lines = append(lines, m.Get("role").Str+": "+m.Get("content").Str)
	}
	return lines
}

// Turn answers one request. Returning without Finish cuts the stream short.
type Turn func(*Answer)

// NewAgent starts an agent and registers it; a tenant's first is its default. It answers requests
// with the turns in order, and then repeats the last. With none it is Echo.
func (tn Tenant) NewAgent(turns ...Turn) *Agent {
	t := tn.Backend.T
	t.Helper()
	a := StartAgent(t, turns...)
	tn.Backend.Do(http.MethodPut, "/agents/"+a.ID, Object{"base_url": a.URL, "model": "loopback", "api_key": AgentKey}).Want(http.StatusOK)
	return a
}

// StartAgent is NewAgent without the registration.
func StartAgent(t testing.TB, turns ...Turn) *Agent {
	if len(turns) == 0 {
		turns = []Turn{Echo}
	}
	a := &Agent{ID: uuid.NewString(), turns: turns}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v1/chat/completions", a.serve)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	t.Cleanup(server.CloseClientConnections)
	a.URL = server.URL + "/v1"
	return a
}

func (a *Agent) serve(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	call := AgentCall{gjson.ParseBytes(body), r.Header}
	a.mu.Lock()
	turn := a.turns[min(len(a.calls), len(a.turns)-1)]
	a.calls = append(a.calls, call)
	a.mu.Unlock()
	w.Header().Set("Content-Type", "text/event-stream")
	turn(&Answer{w, call, r})
}

// Calls returns the requests so far.
func (a *Agent) Calls() []AgentCall {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.calls)
}

// Answer is the response to one request.
type Answer struct {
	http.ResponseWriter
	Call    AgentCall
	request *http.Request
}

// Event sends one server-sent event, and reports whether the caller is still there.
func (a *Answer) Event(data string) bool {
	_, err := fmt.Fprintf(a, "data: %s\n\n", data)
	return err == nil && http.NewResponseController(a.ResponseWriter).Flush() == nil
}

// Pieces streams a chunk for each piece of text, and reports whether the caller is still there.
func (a *Answer) Pieces(pieces ...string) bool {
	for _, piece := range pieces {
		quoted, err := json.Marshal(piece)
		if err != nil || !a.Event(`{"choices":[{"index":0,"delta":{"content":`+string(quoted)+`},"finish_reason":null}]}`) {
			return false
		}
	}
	return true
}

// Finish ends the stream properly.
func (a *Answer) Finish() {
	a.Event(`{"choices":[{"index":0,"delta":{},"finish_reason":"stop"}]}`)
	a.Event("[DONE]")
}

// Await blocks until the gate is closed, the caller has gone, or the test has ended. A nil gate never opens.
func (a *Answer) Await(gate <-chan struct{}) {
	select {
	case <-gate:
	case <-a.request.Context().Done():
	}
}

// Say streams the pieces as a whole reply.
func Say(pieces ...string) Turn {
	return func(a *Answer) {
		a.Pieces(pieces...)
		a.Finish()
	}
}

// Echo replies "re: " and the last message, word by word.
func Echo(a *Answer) {
	Say(strings.SplitAfter("re: "+a.Call.Get("messages.@reverse.0.content").Str, " ")...)(a)
}

// Refuse answers with a status, and an error that quotes the caller's key as some providers do.
func Refuse(status int) Turn {
	return func(a *Answer) {
		a.Header().Set("Content-Type", "application/json")
		a.WriteHeader(status)
		_, _ = fmt.Fprintf(a, `{"error":{"message":%q,"code":"refused_on_purpose"}}`, "not for "+a.Call.Header.Get("Authorization"))
	}
}
