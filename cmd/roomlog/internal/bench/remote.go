// Package bench is `roomlog bench`: the standard workloads against a deployment (remote.go), or against
// roomlog and Centrifugo side by side (compare.go). No part of the service may import it.
//
// Package load generates and checks the traffic, rig runs the systems, traffic measures a product's
// usual traffic, growth a large deployment against a small one, and report formats.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/report"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/rig"
)

const cleanUpTimeout = time.Minute

// Remote is a benchmark of a deployment that is running already.
type Remote struct {
	URL string
	// APIKey is a tenant's. Without it, MasterKey makes a tenant for the run.
	APIKey, MasterKey string
	// PID is the node's process on this machine, or 0 to go by the node's own metrics.
	PID       int
	Workloads []load.Workload
	Window    time.Duration
	Progress  io.Writer
}

// Run returns the results so far, even with an error. It deletes the rooms that it made.
func (r Remote) Run(ctx context.Context) (results []load.Result, err error) {
	target, err := load.NewRoomlog(r.URL)
	if err != nil {
		return nil, err
	}
	defer target.Close()
	probes, err := r.probes(ctx, target)
	if err != nil {
		return nil, err
	}
	if target.APIKey = r.APIKey; r.APIKey == "" {
		tenant, err := target.CreateTenant(ctx, r.MasterKey)
		if err != nil {
			return nil, fmt.Errorf("create a tenant: %w", err)
		}
		fmt.Fprintf(r.Progress, "Created the tenant %s.\n", tenant)
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
		defer cancel()
		if cause := target.DeleteRooms(ctx); cause != nil {
			err = errors.Join(err, fmt.Errorf("some rooms named bench-… are left: %w", cause))
		}
	}()
	for _, w := range r.Workloads {
		fmt.Fprintf(r.Progress, "Running %s.\n", describe(w))
		result, err := load.Run(ctx, target, w, r.Window, probes)
		if err != nil {
			return results, fmt.Errorf("%s: %w", w.Name, err)
		}
		results = append(results, result)
	}
	return results, nil
}

func (r Remote) probes(ctx context.Context, target *load.Roomlog) (load.Probes, error) {
	if r.PID != 0 {
		usage := func(context.Context) (load.Usage, error) {
			used, err := rig.UsageOf(r.PID, nil)
			delete(used.CPU, load.Generator) // with it, the node would pass for a whole stack
			return used, err
		}
		_, err := usage(ctx)
		return load.Probes{Usage: usage}, err
	}
	usage := func(ctx context.Context) (load.Usage, error) {
		values, err := target.Metrics(ctx, "process_resident_memory_bytes", "process_cpu_seconds_total")
		if err != nil {
			return load.Usage{}, err
		}
		return load.Usage{RSS: int64(values[0]), CPU: map[string]float64{load.Node: values[1]}}, nil
	}
	if _, err := usage(ctx); err != nil {
		// A proxy may well hide the metrics, and the other figures do not need them.
		fmt.Fprintf(r.Progress, "Memory and CPU will not be measured: %v\n", err)
		usage = nil
	}
	return load.Probes{Usage: usage}, nil
}

// Table returns the figures of single runs as Markdown.
func Table(results []load.Result) string {
	rows := [][]string{{"workload", "figure", "value"}}
	for _, result := range results {
		label := describe(result.Workload)
		for _, f := range figuresOf[result.Name] {
			if value := f.of(result); report.Known(value) {
				rows, label = append(rows, []string{label, f.name, report.Figure(value, f.unit)}), ""
			}
		}
		if label != "" {
			rows = append(rows, []string{label, "sockets held", report.Count(result.Sockets())})
		}
	}
	return report.Table(rows)
}
