package e2e_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/projections"
	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestRestCORS(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	preflight := a.Anonymous(t).With("Access-Control-Request-Method", "PATCH").With("Access-Control-Request-Headers", "authorization,content-type")
	allowed := preflight.With("Origin", harness.AllowedOrigin).Do("OPTIONS", "/rooms/r", nil).Want(204).Header
	equal(t, allowed.Get("Access-Control-Allow-Origin"), harness.AllowedOrigin)
	equal(t, allowed.Get("Access-Control-Allow-Methods"), "PATCH")
	equal(t, allowed.Get("Access-Control-Allow-Headers"), "authorization,content-type")
	equal(t, preflight.With("Origin", "https://else.example").Do("OPTIONS", "/rooms/r", nil).Header.Get("Access-Control-Allow-Origin"), "")

	refusal := a.Anonymous(t).With("Origin", harness.AllowedOrigin).Do("GET", "/rooms", nil).Want(401).Header
	equal(t, refusal.Get("Access-Control-Allow-Origin"), harness.AllowedOrigin)
	equal(t, refusal.Get("Access-Control-Expose-Headers"), "Retry-After")
	equal(t, a.Anonymous(t).With("Origin", "https://else.example").Get("/health").Header.Get("Access-Control-Allow-Origin"), "")
}

// One cluster serves all that needs other settings than the shared one has, or a restart.
func TestRestOnSplitRoles(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, "DEFAULT_RATE_LIMIT=2", "ROOMLOG_ALLOWED_ORIGINS=", "ROOMLOG_OUTBOUND_NETWORKS=", "ROOMLOG_LOG_LEVEL=debug")
	core, edge := cluster.Launch(t, "ROOMLOG_ROLES=ingress,projections"), cluster.Launch(t, "ROOMLOG_ROLES=egress")
	core.AwaitHealthy(t)
	edge.AwaitHealthy(t)
	for _, step := range []struct {
		name string
		run  func(t *testing.T, core, edge *harness.Node)
	}{
		{"metrics count", restMetricsCount},
		{"nodes share the default limit", restNodesShareTheLimit},
		{"what is not set up is closed", restClosedByDefault},
		{"secrets stay out of both logs", authSecretsStayOutOfLogs},
		{"events come from history", restEventsComeFromHistory},
	} {
		t.Run(step.name, func(t *testing.T) { step.run(t, core, edge) })
	}
}

// roomyTenant returns a tenant whose REST calls no rate limit refuses.
func roomyTenant(t *testing.T, n *harness.Node) harness.Tenant {
	tenant := n.NewTenant(t)
	n.Operator(t).Do("PATCH", "/admin/tenants/"+tenant.ID, `{"rate_limit":100000}`).Want(200)
	return tenant
}

func restMetricsCount(t *testing.T, core, edge *harness.Node) {
	tenant := roomyTenant(t, edge)
	room, ann := tenant.Room("group", "ann"), tenant.As("ann").With("Idempotency-Key", "k")
	ann.Join(room).Say("c", "by socket")
	ann.Send(room, "by REST")
	ann.Do("POST", "/rooms/"+room+"/messages", `{"content":"a retry"}`).Want(200)
	const fields = "[active_connections,messages_sent,delivery_attempts,delivery_failures,broadcast_drops]"
	eventually(t, "both messages are counted", func() bool { return edge.Anonymous(t).Get("/metrics").Get(fields).Raw == "[1,2,0,0,0]" })
	equal(t, core.Anonymous(t).Get("/metrics").Get(fields), "[0,0,0,0,0]")
	harness.Match(t, edge.Anonymous(t).Get("/metrics").Get("uptime_seconds").Raw, `^\d+$`)

	text := edge.Anonymous(t).Get("/metrics/prometheus")
	harness.Match(t, text.Header.Get("Content-Type"), "^text/plain")
	harness.Match(t, string(text.Body), `\nroomlog_http_requests_total\{route="POST /rooms/\{room_id}/messages",status="201"} 1\n`)
	harness.Match(t, string(text.Body), `\nroomlog_http_request_seconds_count\{route="POST /rooms/\{room_id}/messages"} 2\n`)
}

// The second node gets too few requests for it to refuse one by itself.
func restNodesShareTheLimit(t *testing.T, core, edge *harness.Node) {
	ann := core.NewTenant(t).As("ann")
	var asked time.Time
	eventually(t, "one node refuses for what the other has admitted", func() bool {
		ann.Do("POST", "/tokens", nil)
		if time.Since(asked) < 600*time.Millisecond {
			return false
		}
		status := ann.On(edge).Do("POST", "/tokens", nil).Status
		asked = time.Now()
		return status == 429
	})
}

func restClosedByDefault(t *testing.T, core, _ *harness.Node) {
	for _, path := range []string{"/ws", "/ws/chat", "/socket/", "/chat/ws"} {
		harness.Match(t, core.Anonymous(t).Do("GET", path, nil).WantError(404, "NOT_FOUND").Get("error.message").Str, "egress")
	}
	equal(t, core.Anonymous(t).With("Origin", harness.AllowedOrigin).Get("/health").Header.Get("Access-Control-Allow-Origin"), "")

	private := httptest.NewServer(http.NotFoundHandler())
	defer private.Close()
	settings := "/admin/tenants/" + core.NewTenant(t).ID
	for _, field := range []string{"webhook_url", "jwks_url"} {
		equal(t, core.Operator(t).Do("PATCH", settings, object{field: private.URL}).WantError(400, "VALIDATION_ERROR").Get("error.field"), field)
	}
}

// A new owner holds none of the events that both projections had when it began.
func restEventsComeFromHistory(t *testing.T, core, _ *harness.Node) {
	tenant := roomyTenant(t, core)
	room, ann, ben := restEditedRoom(tenant), tenant.As("ann"), tenant.As("ben")
	path := "/rooms/" + room
	ben.Do("PUT", restMessagePath(room, ann.Send(room, " \x00\u2028🎲"))+"/reactions/ok", nil).Want(204)
	ben.Do("POST", path+"/read", `{"seq":2}`).Want(200)
	ann.Do("POST", path+"/members", `{"user_id":"cat"}`).Want(201)
	events, messages := ben.Get(path+"/events").Raw, ben.Get(path+"/messages").Raw
	equal(t, strings.Count(events, `"type"`), 11)

	restAwaitProjections(t, core.Cluster)
	equal(t, core.Stop(), 0)
	core.Restart(t)
	equal(t, ben.Get(path+"/events").Raw, events)
	equal(t, ben.Get(path+"/messages").Raw, messages)
	ann.Send(room, "new")
	equal(t, ben.Get(path+"/events?after_version=9").Get("events.#.version"), "[10,11,12]")
}

func restAwaitProjections(t *testing.T, cluster *harness.Cluster) {
	log := cluster.Log(t)
	ends, err := log.Ends(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{projections.State, projections.History} {
		eventually(t, name+" has all of the log", func() bool {
			positions, err := log.Committed(t.Context(), name)
			for partition, at := range positions {
				if at.Offset < ends[partition] {
					return false
				}
			}
			return err == nil
		})
	}
}
