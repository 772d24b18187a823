package harness

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"testing"

	"github.com/tidwall/gjson"
)

// Object is a JSON object to send.
type Object = map[string]any

var client = &http.Client{Timeout: Patience, Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// Caller makes requests to one node with fixed headers.
type Caller struct {
	T      testing.TB
	Node   *Node
	Header http.Header
}

// Anonymous returns a caller with no credentials.
func (n *Node) Anonymous(t testing.TB) Caller { return Caller{t, n, http.Header{}} }

// Operator returns a caller with the master key.
func (n *Node) Operator(t testing.TB) Caller { return n.Anonymous(t).With("X-Master-Key", MasterKey) }

// With returns the caller with one more header.
func (c Caller) With(name, value string) Caller {
	c.Header = c.Header.Clone()
	c.Header.Set(name, value)
	return c
}

// On returns the same caller on another node.
func (c Caller) On(n *Node) Caller {
	c.Node = n
	return c
}

// In returns the same caller for a subtest.
func (c Caller) In(t testing.TB) Caller {
	c.T = t
	return c
}

// Response is an answer with its body parsed.
type Response struct {
	gjson.Result
	Status int
	Header http.Header
	Body   []byte
	t      testing.TB
}

func encode(body any) ([]byte, error) {
	switch body := body.(type) {
	case nil:
		return nil, nil
	case string:
		return []byte(body), nil
	case []byte:
		return body, nil
	}
	return json.Marshal(body)
}

// Try makes a request. A string or []byte is sent as it is, and anything else as JSON.
// An answer that schemas/openapi.yaml does not describe fails the test.
// Unlike Do, it may be used off the test's goroutine.
func (c Caller) Try(method, path string, body any) (Response, error) {
	data, err := encode(body)
	if err != nil {
		return Response{}, err
	}
	req, err := http.NewRequest(method, "http://"+c.Node.Addr+path, bytes.NewReader(data))
	if err != nil {
		return Response{}, err
	}
	req.Header = c.Header.Clone()
	resp, err := client.Do(req)
	if err != nil {
		return Response{}, err
	}
	defer resp.Body.Close()
	if data, err = io.ReadAll(resp.Body); err == nil && c.Node.isThisBuild() {
		// Not returned, since a test that retries through an outage would pass over it.
		if drift := CheckAnswer(resp, data); drift != nil {
			c.T.Errorf("%s %.200s: the answer %d departs from schemas/openapi.yaml: %.1000v\n%.1000s", method, path, resp.StatusCode, drift, data)
		}
	}
	return Response{gjson.ParseBytes(data), resp.StatusCode, resp.Header, data, c.T}, err
}

// Do is Try, and fails the test if there is no answer.
func (c Caller) Do(method, path string, body any) Response {
	c.T.Helper()
	resp, err := c.Try(method, path, body)
	if err != nil {
		c.T.Fatalf("%s %s: %v", method, path, err)
	}
	return resp
}

// Get makes a GET that must give 200.
func (c Caller) Get(path string) Response {
	c.T.Helper()
	return c.Do(http.MethodGet, path, nil).Want(http.StatusOK)
}

// Want fails the test unless the answer has the status.
func (r Response) Want(status int) Response {
	r.t.Helper()
	if r.Status != status {
		r.t.Fatalf("status %d, want %d: %.1000s", r.Status, status, r.Body)
	}
	return r
}

// WantError fails the test unless the answer is that refusal, in the error envelope.
func (r Response) WantError(status int, code string) Response {
	r.t.Helper()
	if r.Want(status).Get("success").Raw != "false" || r.Get("error.code").Str != code || r.Get("error.message").Str == "" {
		r.t.Fatalf("want the error %s: %.1000s", code, r.Body)
	}
	return r
}

// Tenant is a tenant that a test has made.
type Tenant struct {
	ID, Key string
	// Backend has the tenant's key alone.
	Backend Caller
}

// NewTenant makes a tenant, whose callers use this node.
func (n *Node) NewTenant(t testing.TB) Tenant {
	t.Helper()
	created := n.Operator(t).Do(http.MethodPost, "/admin/tenants", Object{"name": "Test"}).Want(http.StatusCreated)
	key := created.Get("api_key").Str
	return Tenant{created.Get("tenant_id").Str, key, n.Anonymous(t).With("X-API-Key", key)}
}

// As returns a user for whom the backend vouches.
func (tn Tenant) As(user string) Caller { return tn.Backend.With("X-User-Id", user) }

// Token issues a token for a user.
func (tn Tenant) Token(user string) string {
	tn.Backend.T.Helper()
	return tn.As(user).Do(http.MethodPost, "/tokens", nil).Want(http.StatusOK).Get("token").Str
}

// Bearer returns a user with a token of their own.
func (tn Tenant) Bearer(user string) Caller {
	tn.Backend.T.Helper()
	return tn.Backend.Node.Anonymous(tn.Backend.T).With("Authorization", "Bearer "+tn.Token(user))
}

// Room makes a room of a type, whose first member is its admin, and returns its id.
func (tn Tenant) Room(kind string, members ...string) string {
	tn.Backend.T.Helper()
	return tn.As(members[0]).Do(http.MethodPost, "/rooms", Object{"type": kind, "members": members}).Want(http.StatusCreated).Get("room_id").Str
}

// Campaign makes a campaign with an active session, and returns the ids of the session and its room.
func (tn Tenant) Campaign(id string, users ...string) (session, room string) {
	tn.Backend.T.Helper()
	participants := []Object{}
	for _, user := range users {
		participants = append(participants, Object{"user_id": user})
	}
	path := "/campaigns/" + url.PathEscape(id)
	tn.Backend.Do(http.MethodPut, path, Object{"participants": participants}).Want(http.StatusOK)
	started := tn.Backend.Do(http.MethodPost, path+"/sessions", nil).Want(http.StatusCreated)
	return started.Get("session_id").Str, started.Get("room_id").Str
}

// Send posts a new message.
func (c Caller) Send(room, content string) Response {
	c.T.Helper()
	return c.Do(http.MethodPost, "/rooms/"+room+"/messages", Object{"content": content}).Want(http.StatusCreated)
}

// History pages through all of a room's messages.
func (c Caller) History(room string) (messages []gjson.Result) {
	c.T.Helper()
	for after := "0"; ; after = messages[len(messages)-1].Get("seq").Raw {
		page := c.Get("/rooms/" + room + "/messages?limit=100&after_seq=" + after).Array()
		if messages = append(messages, page...); len(page) < 100 {
			return messages
		}
	}
}

// Unread returns the caller's unread count in a room.
func (c Caller) Unread(room string) int64 {
	c.T.Helper()
	listed := c.Get("/rooms?limit=100").Get(`rooms.#(room_id=="` + room + `").unread_count`)
	if !listed.Exists() {
		c.T.Fatalf("%s is not among the caller's rooms", room)
	}
	return listed.Int()
}
