package rest

import (
	"bytes"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"golang.org/x/sync/singleflight"
)

// The label is the route's pattern and never the path, so that callers cannot add series.
var (
	requestsTotal = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "roomlog_http_requests_total", Help: "REST requests answered.",
	}, []string{"route", "status"})
	requestSeconds = promauto.NewHistogramVec(prometheus.HistogramOpts{
		Name: "roomlog_http_request_seconds", Help: "Time from a REST request's head to its answer.",
		Buckets: prometheus.ExponentialBuckets(0.0005, 2, 15),
	}, []string{"route"})
)

func observe(pattern string, status int, began time.Time) {
	requestsTotal.WithLabelValues(pattern, strconv.Itoa(status)).Inc()
	requestSeconds.WithLabelValues(pattern).Observe(time.Since(began).Seconds())
}

// counters gives the metric behind each field of GET /metrics. One that this node's roles lack counts 0.
var counters = map[string]string{
	"active_connections": "roomlog_sockets",
	"messages_sent":      "roomlog_messages_sent_total",
	"delivery_attempts":  "roomlog_delivery_attempts_total",
	"delivery_failures":  "roomlog_delivery_failures_total",
	"broadcast_drops":    "roomlog_slow_readers_total",
}

func (a *API) metricRoutes() {
	a.Handle("GET /metrics", Public, a.metricsJSON)
	a.Handle("GET /metrics/prometheus", Public, a.metricsText)
}

// gatherings is shared by callers at the same moment, of whom there may be any number without a credential.
var gatherings singleflight.Group

// gather gives what it can: one collector that fails must not hide the rest.
func (a *API) gather() []*dto.MetricFamily {
	families, _, _ := gatherings.Do("", func() (any, error) {
		families, err := prometheus.DefaultGatherer.Gather()
		if err != nil {
			a.Logger.Warn("gather metrics", "error", err)
		}
		return families, nil
	})
	return families.([]*dto.MetricFamily)
}

func (a *API) metricsJSON(*Call) (Response, error) {
	sums := map[string]float64{}
	for _, family := range a.gather() {
		for _, m := range family.Metric {
			sums[family.GetName()] += m.GetCounter().GetValue() + m.GetGauge().GetValue()
		}
	}
	body := map[string]int64{"uptime_seconds": int64(time.Since(a.started).Seconds())}
	for field, metric := range counters {
		body[field] = int64(sums[metric])
	}
	return OK(body), nil
}

func (a *API) metricsText(*Call) (Response, error) {
	var text bytes.Buffer
	for _, family := range a.gather() {
		if _, err := expfmt.MetricFamilyToText(&text, family); err != nil {
			return Response{}, fmt.Errorf("write the metric %s: %w", family.GetName(), err)
		}
	}
	header := http.Header{"Content-Type": {string(expfmt.NewFormat(expfmt.TypeTextPlain))}}
	return Response{Status: http.StatusOK, Header: header, Body: text.Bytes()}, nil
}
