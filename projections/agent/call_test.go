package agent

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/outbound"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	testKey = "the_secret_key"
	stop    = "data: {\"choices\":[{\"delta\":{},\"finish_reason\":\"stop\"}]}\n\n"
	done    = "data: [DONE]\n\n"
)

// deltas makes an event of each piece, which is JSON source.
func deltas(pieces ...string) (events string) {
	for _, piece := range pieces {
		events += `data: {"choices":[{"delta":{"content":"` + piece + `"},"finish_reason":null}]}` + "\n\n"
	}
	return events
}

func serve(t *testing.T, handle http.HandlerFunc) call {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return call{client: server.Client(), timeout: time.Minute, agent: &pb.Agent{BaseUrl: server.URL + "/v1", Model: "m"}, key: testKey}
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func endless(piece string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = io.WriteString(w, piece)
		}
	}
}

func hang(_ http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body) // the server notices a hang-up only after the body
	<-r.Context().Done()
}

func TestRepliesAreReadHoweverTheyAreSent(t *testing.T) {
	for name, c := range map[string]struct {
		server http.HandlerFunc
		want   string
	}{
		"a stream":                {answer(200, deltas("a ", `\"b\"\n`)+stop+done), "a \"b\"\n"},
		"no [DONE]":               {answer(200, deltas("a")+stop), "a"},
		"only [DONE], unfinished": {answer(200, deltas("a")+"data:[DONE]"), "a"},
		"a BOM and CRLF":          {answer(200, "\ufeff"+strings.ReplaceAll(deltas("a", "b")+stop, "\n", "\r\n")), "ab"},
		"heartbeats":              {answer(200, strings.Repeat(": wait\n\ndata:\n\n", 400)+deltas("a")+stop), "a"},
		"chunks without text":     {answer(200, "data: {\"choices\":[]}\n\ndata: {\"choices\":[{\"delta\":{\"content\":null}}]}\n\n"+deltas("a")+stop), "a"},
		"plain JSON":              {answer(200, "\n{\n \"choices\": [{\"message\": {\"content\": \"a\\nb\"}}]\r\n}"), "a\nb"},
		"a split pair":            {answer(200, deltas(`a\ud83d`, "", `\ude42b`)+stop), "a🙂b"},
		"split UTF-8":             {answer(200, deltas("a\xf0", "\x9f\x99", "\x82b")+stop), "a🙂b"},
		"lone surrogates":         {answer(200, deltas(`\ude42a\ud83d`, `b\ud83d`)+stop), "\ufffda\ufffdb\ufffd"},
		"text like an escape":     {answer(200, deltas(`\\ud83d`, `\\\ud83d`, `\ude42`)+stop), `\ud83d\🙂`},
		"an endless reply":        {endless(deltas(strings.Repeat("€", 1000))), strings.Repeat("€", domain.MaxReplyBytes/3)},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := serve(t, c.server).complete(t.Context(), nil, func(soFar string) {
				if !utf8.ValidString(soFar) || !strings.HasPrefix(c.want, soFar) {
					t.Errorf("on the way: %.100q", soFar)
				}
			})
			if err != nil || got != c.want {
				t.Errorf("got %.100q, %v; want %.100q", got, err, c.want)
			}
		})
	}
}

func wantFailure(t *testing.T, c call, cause string, permanent bool) {
	t.Helper()
	_, err := c.complete(t.Context(), nil, func(string) {})
	failed, ok := errors.AsType[*failure](err)
	if !ok || !strings.HasSuffix(failed.cause, cause) || failed.permanent != permanent || strings.Contains(failed.cause, testKey) {
		t.Errorf("got %#v; want %q, permanent: %v", err, cause, permanent)
	}
}

func TestFailuresAreNamedWithoutTheKey(t *testing.T) {
	const quoting = `{"error":{"message":"bad key ` + testKey + `","code":"` + testKey + `"}}`
	for name, c := range map[string]struct {
		server    http.HandlerFunc
		cause     string
		permanent bool
	}{
		"401":                {answer(401, quoting), "HTTP 401 Unauthorized", true},
		"404":                {answer(404, `{"error":{"message":"","code":"model_not_found"}}`), "Not Found (model_not_found)", true},
		"a redirect":         {answer(300, ""), "HTTP 300 Multiple Choices", true},
		"408":                {answer(408, ""), "Request Timeout", false},
		"429":                {answer(429, quoting), "Too Many Requests", false},
		"502":                {answer(502, "<html>"+testKey), "Bad Gateway", false},
		"no finish":          {answer(200, deltas("a")), "cut short", false},
		"cut inside a chunk": {answer(200, deltas("a")+`data: {"choi`), "cut short", false},
		"cut plain JSON":     {answer(200, `{"choices":[`), "cut short", false},
		"an error mid-way":   {answer(200, deltas("a")+"data: "+quoting+"\n\n"+done), "error in its answer", false},
		"a late error field": {answer(200, deltas("a")+"data: {\"id\":\"1\",\"error\":\"no\"}\n\n"+done), "error in its answer", false},
		"not JSON":           {answer(200, "data: hello\n\n"), "not a chat completion", false},
		"blank":              {answer(200, deltas(" ")+stop), "was empty", false},
		"an endless line":    {endless(strings.Repeat("x", 4096)), "in one piece", true},
	} {
		t.Run(name, func(t *testing.T) { wantFailure(t, serve(t, c.server), c.cause, c.permanent) })
	}
}

func TestAnAgentThatHangsTimesOut(t *testing.T) {
	c := serve(t, hang)
	c.timeout = 50 * time.Millisecond
	wantFailure(t, c, "timed out after 50ms", false)
}

func TestAnAddressThatIsNotAllowedIsNotRetried(t *testing.T) {
	c := serve(t, answer(200, deltas("a")+stop))
	c.client = outbound.Policy(nil).Client()
	wantFailure(t, c, "has not allowed it", true)
}

func TestRetryAfterMayBeADate(t *testing.T) {
	got := parseRetryAfter(time.Now().Add(time.Hour).UTC().Format(http.TimeFormat))
	if got < 50*time.Minute || got > time.Hour {
		t.Errorf("an hour from now is %v", got)
	}
}
