package e2e_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/internal/e2e/harness"
)

// webhookHang is the answer that keeps a request waiting until the next call of answerWith.
const webhookHang = 0

type webhookCall struct {
	gjson.Result
	header http.Header
	status int
}

// String is the recipient and the text.
func (c webhookCall) String() string {
	return c.Get("recipient_id").Str + ":" + c.Get("message.content").Str
}

// webhookReceiver is a tenant's endpoint, on loopback.
type webhookReceiver struct {
	t   *testing.T
	url string

	mu         sync.Mutex
	answer     func(webhookCall) int
	changed    chan struct{}
	calls      []webhookCall
	open, peak int
}

func newWebhookReceiver(t *testing.T) *webhookReceiver {
	r := &webhookReceiver{t: t, changed: make(chan struct{})}
	r.answerAll(http.StatusNoContent)
	server := httptest.NewServer(r)
	t.Cleanup(func() {
		r.answerAll(http.StatusNoContent)
		server.Close()
	})
	r.url = server.URL + "/hook?key=in-the-url"
	return r
}

func (r *webhookReceiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(req.Body)
	if err != nil {
		return
	}
	r.mu.Lock()
	call, changed := webhookCall{Result: gjson.ParseBytes(body), header: req.Header}, r.changed
	call.status = r.answer(call)
	r.calls = append(r.calls, call)
	r.open++
	r.peak = max(r.peak, r.open)
	r.mu.Unlock()
	if call.status == webhookHang {
		select {
		case <-changed:
		case <-req.Context().Done():
		}
		call.status = http.StatusServiceUnavailable
	}
	r.mu.Lock()
	r.open--
	r.mu.Unlock()
	w.WriteHeader(call.status)
}

func (r *webhookReceiver) answerWith(answer func(webhookCall) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	close(r.changed)
	r.answer, r.changed = answer, make(chan struct{})
}

func (r *webhookReceiver) answerAll(status int) {
	r.answerWith(func(webhookCall) int { return status })
}

// await returns the calls that were answered with a status, once there are n.
func (r *webhookReceiver) await(status, n int) (calls []webhookCall) {
	r.t.Helper()
	harness.Eventually(r.t, "the webhooks have come", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		calls = slices.DeleteFunc(slices.Clone(r.calls), func(c webhookCall) bool { return c.status != status })
		return len(calls) >= n
	})
	return calls
}

// wantAccepted waits for exactly these, in any order.
func (r *webhookReceiver) wantAccepted(want ...string) {
	r.t.Helper()
	var got []string
	for _, call := range r.await(http.StatusNoContent, len(want)) {
		got = append(got, call.String())
	}
	harness.Equal(r.t, slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
}

func (r *webhookReceiver) serve(tenant harness.Tenant, secret string) {
	r.t.Helper()
	settings := harness.Object{"webhook_url": r.url, "webhook_secret": secret}
	tenant.Backend.Node.Operator(r.t).Do("PATCH", "/admin/tenants/"+tenant.ID, settings).Want(200)
}

// awaitDeadLetters returns one of the two lists, once it has n entries.
func awaitDeadLetters(backend harness.Caller, list string, n int) (dead []gjson.Result) {
	backend.T.Helper()
	harness.Eventually(backend.T, "the dead letters are listed", func() bool {
		dead = backend.Get("/admin/dead-letters").Get(list).Array()
		return len(dead) == n
	})
	return dead
}
