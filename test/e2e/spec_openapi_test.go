package e2e_test

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestSpecIsServedAsValidOpenAPIAndAsAPage(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	anyone := a.Anonymous(t)
	doc, err := openapi3.NewLoader().LoadFromData(anyone.Get("/openapi.json").Body)
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	equal(t, doc.Paths.Len(), harness.OpenAPI().Paths.Len())
	equal(t, anyone.Get("/asyncapi.json").Get("channels.mobile.address").Str, "/socket/")
	equal(t, strings.Contains(string(anyone.Get("/docs").Body), "<code>/rooms/{room_id}/messages</code>"), true)
}

func TestSpecNoticesEachDriftOfAnAnswer(t *testing.T) {
	t.Parallel()
	const (
		send    = "POST /rooms/r/messages"
		sent    = `{"message_id":"m","seq":1,"created_at":"2031-05-06T07:08:09.000000Z"}`
		refusal = `{"success":false,"error":{"code":"NOT_FOUND","message":"no"}}`
		events  = `{"version":1,"has_more":false,"events":[{"type":"room.ended","version":1,"time":"2031-05-06T07:08:09Z"}]}`
	)
	for _, c := range []struct {
		request      string
		status       int
		header, body string
		says         string // "" for an answer that is as described
	}{
		{send, 201, "", sent, ""},
		{send, 202, "", sent, "status"},
		{send, 201, "", strings.Replace(sent, `"seq":1,`, ``, 1), `"seq" is missing`},
		{send, 201, "", strings.Replace(sent, `"seq":1`, `"seq":1,"more":2`, 1), `"more" is unsupported`},
		{send, 201, "", strings.Replace(sent, `:1,`, `:"1",`, 1), "integer"},
		{send, 201, "", strings.Replace(sent, `T07`, ` 07`, 1), "date-time"},
		{send, 201, "X-More: 1", sent, "X-More"},
		{send, 201, "Content-Type: text/plain", sent, "Content-Type"},
		{send, 503, "Retry-After: 1", refusal, ""},
		{send, 503, "", refusal, "Retry-After"},
		{"GET /rooms/r/events", 200, "", events, ""},
		{"GET /rooms/r/events", 200, "", strings.Replace(events, "room.ended", "read.marked", 1), "is missing"},
		{"POST /chats/session/open-session/", 200, "", `{"token":"t"}`, ""},
		{"POST /chats/session/open-session/", 200, "", `{}`, `"token" is missing`},
		{"GET /analytics/top-rooms", 200, "Content-Type: text/csv", "room_id,count\n", ""},
		{"GET /analytics/top-rooms", 200, "Content-Type: text/csv", "user_id,count\n", "room_id,count"},
		{"GET /nowhere", 404, "", refusal, ""},
		{"GET /nowhere", 404, "", `{}`, "is missing"},
		{"GET /nowhere", 200, "", `{}`, "route"},
		{"PUT /rooms", 405, "", refusal, "Allow"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		resp := &http.Response{Request: httptest.NewRequest(method, path, nil), StatusCode: c.status, Header: http.Header{"Content-Type": {"application/json"}}}
		if name, value, ok := strings.Cut(c.header, ": "); ok {
			resp.Header.Set(name, value)
		}
		err := harness.CheckAnswer(resp, []byte(c.body))
		if (err == nil) != (c.says == "") || err != nil && !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s %d %s %s: got %v, want %s", c.request, c.status, c.header, c.body, err, cmp.Or(c.says, "no error"))
		}
	}
}

// The harness holds each of these answers against the description.
func TestSpecDescribesWhatEachRouteSaysToBadInput(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	room, pathParameter := tenant.Room("group", "ann"), regexp.MustCompile(`{\w+}`)
	callers := []harness.Caller{tenant.As("ann"), tenant.Backend.With("X-Master-Key", harness.MasterKey)}
	for _, route := range harness.DescribedRoutes() {
		method, path, _ := strings.Cut(route, " ")
		operation := harness.OpenAPI().Paths.Value(path).GetOperation(method)
		if operation.Security != nil && len(*operation.Security) == 0 {
			continue // the public routes read no input
		}
		for _, bad := range []string{"%00%FF", "-1", strings.Repeat("9", 300)} {
			inRoom := pathParameter.ReplaceAllString(strings.Replace(path, "{room_id}", room, 1), bad)
			targets := slices.Compact([]string{pathParameter.ReplaceAllString(path, bad), inRoom})
			for _, parameter := range operation.Parameters {
				targets = append(targets, inRoom+"?"+parameter.Value.Name+"="+bad)
			}
			for _, target := range targets {
				for _, caller := range callers {
					if answer := caller.Do(method, target, nil); answer.Status >= http.StatusInternalServerError {
						t.Errorf("%s %.100s: %s", method, target, answer.Body)
					}
				}
			}
		}
	}
}

func TestSpecDescribesTheWebhook(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant, receiver := a.NewTenant(t), harness.NewReceiver(t)
	receiver.Serve(tenant, "a secret")
	room := tenant.Room("group", "ann")
	tenant.Backend.Do("POST", "/rooms/"+room+"/system-messages", object{"content": "Closing soon"}).Want(201)
	if err := harness.CheckObject("Webhook", []byte(receiver.Await(http.StatusNoContent, 1)[0].Raw)); err != nil {
		t.Error(err)
	}
}
