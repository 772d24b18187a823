package bench

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
)

func floods(catchUp float64, acks ...int64) (results []load.Result) {
	flood := load.Workload{Name: "flood", Shape: load.Shape{Rooms: 200, RoomSize: 2, InFlight: 16}}
	for _, n := range acks {
		cpu := map[string]float64{load.Node: 1, "broker": 0.5, load.Generator: 4}
		results = append(results, load.Result{Workload: flood, Seconds: 2, Acks: n, CatchUpSeconds: catchUp, CPU: cpu})
	}
	return results
}

func idle(added int64) load.Result {
	return load.Result{Workload: load.Workload{Name: "idle", Shape: load.Shape{Rooms: 10, RoomSize: 10}}, Seconds: 1, RSSBefore: 5e6, RSSAfter: 5e6 + added}
}

var comparison = Results{
	apache:   floods(2.5, 64_000),
	embedded: append(floods(0.5, 10_000, 900_000, 76_000), idle(500_000)),
	memory:   {idle(5_000_000)},
	redis:    floods(0, 40_000),
}

func TestMediansAreHeldToEachBrokersTarget(t *testing.T) {
	tables := strings.Join(strings.Fields(comparison.Markdown()), " ")
	for _, want := range []string{
		"| acks/s | 32,000 | 38,000 | – | 20,000 |",
		"| whole stack's CPU per send | 23.4 µs | 19.7 µs | – | 37.5 µs |",
		"| Centrifugo, Redis | 1.6 × (at least 1.5: met) | 1.9 × (at least 2: **missed**) |",
		"| added RSS per socket | – | 5 KB | 50 KB | – |",
		"| Centrifugo, memory | – | 0.1 × (at most 0.2: met) |",
		"| flood | 2.5 s (**missed**) | 0.5 s (met) |",
	} {
		if !strings.Contains(tables, want) {
			t.Errorf("no %q in\n%s", want, comparison.Markdown())
		}
	}
}

func TestTheChartsBarsAreToScale(t *testing.T) {
	var svg struct {
		Bars []struct {
			Width float64 `xml:"width,attr"`
		} `xml:"rect"`
	}
	if err := xml.Unmarshal([]byte(comparison.Chart()), &svg); err != nil {
		t.Fatal(err)
	}
	var percent []int
	for _, bar := range svg.Bars {
		percent = append(percent, int(100*bar.Width/svg.Bars[1].Width))
	}
	if want := []int{84, 100, 52, 10, 100}; !slices.Equal(percent, want) {
		t.Errorf("the bars are %v%% of the longest, want %v", percent, want)
	}
}
