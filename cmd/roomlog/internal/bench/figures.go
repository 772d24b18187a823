package bench

import (
	"fmt"
	"math"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/report"
)

// figure is a number that a result yields, or NaN if it was not measured.
type figure struct {
	name, unit string
	of         func(load.Result) float64
}

var (
	rssPerSocket = figure{"added RSS per socket", "KB", func(r load.Result) float64 {
		return (measured(float64(r.RSSAfter)) - float64(r.RSSBefore)) / 1000 / float64(r.Sockets())
	}}
	deliveryRate = figure{"deliveries/s", "", func(r load.Result) float64 { return float64(r.Deliveries) / r.Seconds }}
	ackRate      = figure{"acks/s", "", func(r load.Result) float64 { return float64(r.Acks) / r.Seconds }}
	p50          = figure{"send to delivery, p50", "ms", func(r load.Result) float64 { return measured(r.P50Millis) }}
	p99          = figure{"send to delivery, p99", "ms", func(r load.Result) float64 { return measured(r.P99Millis) }}

	nodePerDelivery  = figure{"node CPU per delivery", "µs", func(r load.Result) float64 { return nodeMicros(r) / float64(r.Deliveries) }}
	stackPerDelivery = figure{"whole stack's CPU per delivery", "µs", func(r load.Result) float64 { return stackMicros(r) / float64(r.Deliveries) }}
	nodePerSend      = figure{"node CPU per send", "µs", func(r load.Result) float64 { return nodeMicros(r) / float64(r.Acks) }}
	stackPerSend     = figure{"whole stack's CPU per send", "µs", func(r load.Result) float64 { return stackMicros(r) / float64(r.Acks) }}
)

// figuresOf gives each workload's figures. The first is the one with a target.
var figuresOf = map[string][]figure{
	"idle":   {rssPerSocket},
	"fanout": {nodePerDelivery, stackPerDelivery, p50, p99},
	"rooms":  {p99, p50, ackRate, nodePerSend, stackPerSend},
	"storm":  {deliveryRate, nodePerDelivery, stackPerDelivery},
	"flood":  {ackRate, nodePerSend, stackPerSend},
}

// target bounds the ratio of roomlog's figure to a peer's.
type target struct {
	peer   string
	atMost bool
	// bounds has the systems that are held to it.
	bounds map[string]float64
}

var targets = map[string]target{
	"idle":   {memory, true, map[string]float64{embedded: 0.2}},
	"fanout": {memory, true, map[string]float64{embedded: 0.75}},
	"rooms":  {redis, true, map[string]float64{embedded: 4}},
	"storm":  {memory, false, map[string]float64{embedded: 1.5}},
	"flood":  {redis, false, map[string]float64{embedded: 2, apache: 1.5}},
}

// catchUpTarget is the most seconds that the projections may need after the last send.
const catchUpTarget = 2

func measured(value float64) float64 {
	if value == 0 {
		return math.NaN()
	}
	return value
}

func nodeMicros(r load.Result) float64 { return 1e6 * measured(r.CPU[load.Node]) }

// stackMicros is the CPU of the node and its stores. Of a remote deployment only the node is known.
func stackMicros(r load.Result) (sum float64) {
	if _, local := r.CPU[load.Generator]; !local {
		return math.NaN()
	}
	for process, seconds := range r.CPU {
		if process != load.Generator {
			sum += 1e6 * seconds
		}
	}
	return measured(sum)
}

func describe(w load.Workload) string {
	text := fmt.Sprintf("%s: %s rooms of %s", w.Name, report.Count(w.Rooms), report.Count(w.RoomSize))
	each := " each"
	if w.Rooms == 1 {
		text, each = fmt.Sprintf("%s: a room of %s", w.Name, report.Count(w.RoomSize)), ""
	}
	switch {
	case w.Rate > 0:
		text += ", " + report.Count(w.Rate) + " sends/s"
	case w.InFlight > 0:
		text += ", " + report.Count(w.InFlight) + " in flight" + each
	}
	return text
}
