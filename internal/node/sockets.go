package node

import (
	"context"
	"crypto/tls"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/game"
	"github.com/roomlog/roomlog/egress/wire"
)

// endpoints gives each socket path its protocol.
func (n *Node) endpoints(hub *egress.Hub) map[string]wire.Accept {
	games := &game.Endpoint{Hub: hub, FramesPerSecond: n.limit(n.cfg.GameFramesPerSecond), MaxJSONDepth: n.cfg.MaxJSONDepth}
	return map[string]wire.Accept{
		"/ws/chat": games.Accept,
		"/ws":      games.Accept,
	}
}

// limit returns a rate limit, or 0, which lifts it, if all are switched off.
func (n *Node) limit(setting int) int {
	if !n.cfg.RateLimits {
		return 0
	}
	return setting
}

// startSockets returns the listener of the connections that are not sockets, and how to close those that are.
func (n *Node) startSockets(ctx context.Context, tlsConfig *tls.Config) (net.Listener, func(context.Context), error) {
	from, err := n.stores.State.Checkpoints(ctx)
	if err != nil {
		return nil, nil, err
	}
	hub := egress.NewHub(n.stores.Log, n.gateway, n.auth, n.logger)
	n.tasks.run(func(ctx context.Context) error { return hub.Run(ctx, from) })
	started := time.Now()
	n.tasks.run(func(ctx context.Context) error { return n.signals.Listen(ctx, started, hub.Signal) })

	endpoints := n.endpoints(hub)
	paths := slices.Collect(maps.Keys(endpoints))
	server, err := wire.NewServer(wire.Config{
		MaxMessageBytes: n.cfg.MaxSocketMessageBytes, MaxHeadBytes: n.cfg.MaxHeadBytes, HeadTimeout: n.cfg.HeadTimeout,
		SendQueueBytes: n.cfg.SendQueueBytes, PingInterval: n.cfg.PingInterval, PongTimeout: n.cfg.PongTimeout,
		TLS: tlsConfig, Portable: !n.cfg.Epoll, Logger: n.logger,
	}, paths, func(ctx context.Context, req *wire.Request, conn *wire.Conn) (wire.Handler, error) {
		accept := endpoints[req.Path]
		if accept == nil {
			return nil, &wire.Rejection{Status: http.StatusNotFound}
		}
		return accept(ctx, req, conn)
	})
	if err != nil {
		return nil, nil, err
	}
	for _, path := range paths {
		if strings.HasSuffix(path, "/") {
			path += "{$}"
		}
		n.api.Mount("GET "+path, server)
	}
	n.observe(
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "roomlog_sockets", Help: "Open WebSockets."},
			func() float64 { return float64(server.Stats().Open) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "roomlog_slow_readers_total", Help: "Sockets closed for not taking their output."},
			func() float64 { return float64(server.Stats().SlowClosed) }),
	)
	return server.Split(n.public), func(ctx context.Context) {
		hub.Drain(ctx, n.cfg.DrainSpread)
		if err := server.Shutdown(ctx); err != nil {
			n.logger.Warn("sockets were still open at the end of shutdown_timeout")
		}
	}, nil
}

// observe exports metrics for as long as the node runs.
func (n *Node) observe(collectors ...prometheus.Collector) {
	for _, c := range collectors {
		prometheus.MustRegister(c)
		n.tasks.atStop(func() { prometheus.Unregister(c) })
	}
}
