package rest

import (
	"context"
	"net/http"
	"time"
)

// HealthCheck says why the node cannot serve, or "" if it can, and whether Postgres takes writes.
type HealthCheck func(ctx context.Context) (problem string, dbWritable bool)

type healthJSON struct {
	Status     string `json:"status"`
	Service    string `json:"service"`
	Uptime     string `json:"uptime"`
	DBWritable bool   `json:"db_writable"`
	Reason     string `json:"reason,omitempty"`
}

func (a *API) healthRoutes() {
	a.Handle("GET /health", Public, func(c *Call) (Response, error) {
		problem, writable := a.Health(c.Context())
		// The service's name is the one that clients of this API check for.
		body := healthJSON{"ok", "chatapi", time.Since(a.started).Round(time.Second).String(), writable, problem}
		if problem != "" {
			body.Status = "error"
			return Response{Status: http.StatusServiceUnavailable, Header: http.Header{"Retry-After": {"1"}}, Body: body}, nil
		}
		return OK(body), nil
	})
	a.Handle("GET /health/live", Public, func(*Call) (Response, error) {
		return OK(map[string]string{"status": "ok"}), nil
	})
}
