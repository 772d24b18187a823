package roomlog

import (
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

func equal(t *testing.T, got, want any) {
	t.Helper()
	if g, w := fmt.Sprint(got), fmt.Sprint(want); g != w {
		t.Fatalf("got  %s\nwant %s", g, w)
	}
}

func codeOf(err error) Code {
	if err == nil {
		return ""
	}
	return asError(err).Code
}

// script answers with its statuses in turn, and then with 200. Status 0 is a lost connection.
type script struct {
	statuses               []int
	paths, bodies, bearers []string
}

func (s *script) RoundTrip(req *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(req.Body)
	status := append(s.statuses, http.StatusOK)[min(len(s.paths), len(s.statuses))]
	s.paths, s.bodies = append(s.paths, req.URL.RequestURI()), append(s.bodies, string(body))
	s.bearers = append(s.bearers, req.Header.Get("Authorization"))
	if status == 0 || err != nil {
		return nil, io.ErrUnexpectedEOF
	}
	answer := fmt.Sprintf(`{"error": {"code": "E%d"}}`, status)
	return &http.Response{StatusCode: status, Body: io.NopCloser(strings.NewReader(answer))}, nil
}

func (s *script) client() Client {
	return Client{URL: "http://roomlog.test/", HTTPClient: &http.Client{Transport: s}, Retries: 1}
}

func TestCallsAreRepeatedOnlyWhereThatIsSafe(t *testing.T) {
	ctx := context.Background()
	send := func(u *UserAPI) error { _, err := u.SendMessage(ctx, "r", Draft{Content: "hi"}); return err }
	create := func(u *UserAPI) error { _, err := u.CreateRoom(ctx, NewRoom{}); return err }
	erase := func(u *UserAPI) error { return u.DeleteRoom(ctx, "r") }
	for name, c := range map[string]struct {
		call     func(*UserAPI) error
		statuses []int
		attempts int
		code     Code
	}{
		"a send after 503":                       {send, []int{503}, 2, ""},
		"a send after a lost answer":             {send, []int{0}, 2, ""},
		"a send after its retries":               {send, []int{503, 503}, 2, "E503"},
		"a send after 403":                       {send, []int{403}, 1, "E403"},
		"a new room after 429":                   {create, []int{429}, 2, ""},
		"a new room after 503":                   {create, []int{503}, 1, "E503"},
		"a new room after a lost answer":         {create, []int{0}, 1, CodeNetwork},
		"a deletion that took effect unanswered": {erase, []int{0, 404}, 2, ""},
		"a deletion of what never was":           {erase, []int{429, 404}, 2, "E404"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := &script{statuses: c.statuses}
			equal(t, codeOf(c.call(s.client().User(StaticToken("t")))), c.code)
			equal(t, s.bodies, slices.Repeat(s.bodies[:1], c.attempts))
		})
	}
}

func TestARefusedTokenIsReplacedOnce(t *testing.T) {
	s := &script{statuses: []int{401, 401}}
	token := TokenFunc(func(context.Context) (string, error) { return fmt.Sprint("t", len(s.paths)), nil })
	equal(t, codeOf(s.client().User(token).DeleteRoom(t.Context(), "r")), "E401")
	equal(t, s.bearers, "[Bearer t0 Bearer t1]")
}

func TestAnIDCannotChangeTheRouteOrTheUser(t *testing.T) {
	s := &script{}
	backend := s.client().Backend("k")
	equal(t, codeOf(backend.RemoveMember(t.Context(), "r", "")), CodeValidation)
	equal(t, codeOf(backend.As(" ann").DeleteRoom(t.Context(), "r")), CodeValidation)
	equal(t, backend.RemoveMember(t.Context(), "a/b?c", ".."), nil)
	equal(t, s.paths, "[/rooms/a%2Fb%3Fc/members/%2E%2E]")
}

func jwt(claims string) string {
	return "e30." + base64.RawURLEncoding.EncodeToString([]byte(claims)) + ".sig"
}

func TestRenewalComesAfterTwoThirdsWhateverTheClockSays(t *testing.T) {
	for now, want := range map[int64]string{1000: "10m0s", 1600: "3m20s", 0: "10m0s", 9000: "10m0s"} {
		equal(t, renewalDelay(jwt(`{"iat": 1000, "exp": 1900}`), time.Unix(now, 0)), want)
	}
	equal(t, renewalDelay(jwt(`{"exp": 1900}`), time.Unix(9000, 0)), "40s")
	equal(t, renewalDelay(jwt(`{"exp": 1e30}`), time.Now()), longestHold)
	equal(t, renewalDelay("pk_key", time.Now()), longestHold)
}

func TestBackoffDoublesUpToALimitWithJitter(t *testing.T) {
	for failures, most := range map[int]time.Duration{0: 250 * time.Millisecond, 3: 2 * time.Second, 5000: 10 * time.Second} {
		waits := make([]time.Duration, 100)
		for i := range waits {
			waits[i] = backoff(failures)
		}
		if low, high := slices.Min(waits), slices.Max(waits); low < most/2 || high > most || low == high {
			t.Errorf("after %d failures the waits are from %v to %v", failures, low, high)
		}
	}
}

func TestTheModuleNeedsOnlyAWebSocketLibrary(t *testing.T) {
	modules, err := exec.Command("go", "list", "-m", "-f", "{{.Path}}", "all").Output()
	equal(t, err, nil)
	equal(t, strings.Fields(string(modules)), "[github.com/roomlog/roomlog/clients/go github.com/coder/websocket]")
}
