package bench

import (
	"fmt"
	"slices"
	"strings"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/report"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/rig"
)

func (r Results) systems() []string {
	return slices.DeleteFunc(SystemNames(), func(name string) bool { return len(r[name]) == 0 })
}

func (r Results) ours() []string {
	return slices.DeleteFunc(r.systems(), func(name string) bool { return !isRoomlog(name) })
}

func (r Results) workloads() (workloads []load.Workload) {
	for _, name := range r.systems() {
		for _, result := range r[name] {
			if !slices.Contains(workloads, result.Workload) {
				workloads = append(workloads, result.Workload)
			}
		}
	}
	return workloads
}

// values returns a figure from each run that has it.
func (r Results) values(name string, w load.Workload, of func(load.Result) float64) (values []float64) {
	for _, result := range r[name] {
		if value := of(result); result.Workload == w && report.Known(value) {
			values = append(values, value)
		}
	}
	return values
}

func (r Results) median(name string, w load.Workload, of func(load.Result) float64) float64 {
	return report.Median(r.values(name, w, of))
}

func head(systems []string, first ...string) [][]string {
	for _, name := range systems {
		first = append(first, titles[name])
	}
	return [][]string{first}
}

// Markdown returns the medians as tables, less those that the chosen systems leave empty.
func (r Results) Markdown() string {
	var text strings.Builder
	for _, table := range []struct {
		caption string
		rows    [][]string
	}{
		{"Medians. Centrifugo keeps only a bounded cache; roomlog stores every message.", r.figureRows()},
		{"roomlog's figures as multiples of Centrifugo's.", r.targetRows()},
		{fmt.Sprintf("From the last send until both projections were at the log's end, in the slowest run. The target is %d s.", catchUpTarget), r.catchUpRows()},
		{"CPU seconds in the measured window. Centrifugo's broker is Redis. Time that a hypervisor has stolen inflates latencies.", r.cpuRows()},
	} {
		if len(table.rows) > 1 {
			fmt.Fprintf(&text, "\n%s\n\n%s", table.caption, report.Table(table.rows))
		}
	}
	return text.String()
}

func (r Results) figureRows() [][]string {
	rows := head(r.systems(), "workload", "figure")
	for _, w := range r.workloads() {
		label := describe(w)
		for _, f := range figuresOf[w.Name] {
			row := []string{label, f.name}
			for _, name := range r.systems() {
				row = append(row, report.Figure(r.median(name, w, f.of), f.unit))
			}
			rows, label = append(rows, row), ""
		}
	}
	return rows
}

func (r Results) targetRows() [][]string {
	rows := head(r.ours(), "workload", "figure", "against")
	for _, w := range r.workloads() {
		t, f := targets[w.Name], figuresOf[w.Name][0]
		peer := r.median(t.peer, w, f.of)
		if !report.Known(peer) || len(r.ours()) == 0 {
			continue
		}
		row := []string{w.Name, f.name, titles[t.peer]}
		for _, name := range r.ours() {
			row = append(row, t.judge(name, r.median(name, w, f.of)/peer))
		}
		rows = append(rows, row)
	}
	return rows
}

func (t target) judge(name string, ratio float64) string {
	text := report.Figure(ratio, "×")
	switch bound, held := t.bounds[name]; {
	case !held || !report.Known(ratio):
		return text
	case t.atMost:
		return fmt.Sprintf("%s (at most %g: %s)", text, bound, report.Verdict(ratio <= bound))
	default:
		return fmt.Sprintf("%s (at least %g: %s)", text, bound, report.Verdict(ratio >= bound))
	}
}

func (r Results) catchUpRows() [][]string {
	rows := head(r.ours(), "workload")
	for _, w := range r.workloads() {
		if w.Idle() || len(r.ours()) == 0 {
			continue
		}
		row := []string{w.Name}
		for _, name := range r.ours() {
			cell := "–"
			if all := r.values(name, w, func(result load.Result) float64 { return result.CatchUpSeconds }); len(all) > 0 {
				slowest := slices.Max(all)
				cell = fmt.Sprintf("%s (%s)", report.Figure(slowest, "s"), report.Verdict(slowest <= catchUpTarget))
			}
			row = append(row, cell)
		}
		rows = append(rows, row)
	}
	return rows
}

func (r Results) cpuRows() [][]string {
	processes := []string{load.Node, rig.Broker, rig.Postgres, rig.ClickHouse, load.Generator}
	rows := [][]string{slices.Concat([]string{"workload", "system", "window"}, processes, []string{"stolen"})}
	for _, w := range r.workloads() {
		for _, name := range r.systems() {
			window := r.median(name, w, func(result load.Result) float64 { return result.Seconds })
			row := []string{w.Name, titles[name], report.Figure(window, "s")}
			for _, process := range processes {
				cell := "–"
				if _, runs := r[name][0].CPU[process]; runs && report.Known(window) {
					cell = fmt.Sprintf("%.2f", r.median(name, w, func(result load.Result) float64 { return result.CPU[process] }))
				}
				row = append(row, cell)
			}
			stolen := "–"
			if report.Known(window) {
				stolen = fmt.Sprintf("%.2f", r.median(name, w, func(result load.Result) float64 { return result.Stolen }))
			}
			rows = append(rows, append(row, stolen))
		}
	}
	return rows
}

// Chart returns an SVG of the figures that have targets.
func (r Results) Chart() string {
	var panels []report.Panel
	for _, w := range r.workloads() {
		f, better := figuresOf[w.Name][0], "higher"
		if targets[w.Name].atMost {
			better = "lower"
		}
		panel := report.Panel{Title: fmt.Sprintf("%s · %s (%s is better)", describe(w), f.name, better), Unit: f.unit}
		for _, name := range r.systems() {
			if value := r.median(name, w, f.of); report.Known(value) {
				panel.Bars = append(panel.Bars, report.Bar{Label: titles[name], Value: value, Ours: isRoomlog(name)})
			}
		}
		panels = append(panels, panel)
	}
	return report.Chart(panels)
}
