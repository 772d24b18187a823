package e2e_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

type opsLag struct{ State, History int64 }

// opsReport is what `roomlog status --json` prints.
type opsReport struct {
	Lag        opsLag
	Partitions []struct {
		Owner     string
		EndOffset int64 `json:"end_offset"`
		Lag       opsLag
	}
}

func opsStatus(t *testing.T, c *harness.Cluster) (report opsReport) {
	t.Helper()
	must(t, json.Unmarshal([]byte(c.Run(t, 0, "status --json").Stdout()), &report))
	return report
}

func TestOpsStatusShowsOwnersAndLag(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t)
	n := c.Start(t, "ROOMLOG_ROLES=ingress")
	// Nothing projects, so each partition's claim is lag.
	report := opsStatus(t, c)
	equal(t, len(report.Partitions), harness.Partitions)
	for _, p := range report.Partitions {
		if !strings.HasSuffix(p.Owner, n.Addr) || p.EndOffset == 0 || p.Lag != (opsLag{State: p.EndOffset, History: p.EndOffset}) {
			t.Fatalf("the partition is reported as %+v", p)
		}
	}
	eventually(t, "the gauge shows the lag", func() bool {
		gauge := fmt.Sprintf("roomlog_projection_lag_records{projection=\"history\"} %d\n", report.Lag.History)
		return strings.Contains(string(n.Anonymous(t).Get("/metrics/prometheus").Body), gauge)
	})
	equal(t, n.Stop(), 0)

	c.Run(t, 0, "rebuild state")
	table := c.Run(t, 0, "status --clickhouse-url clickhouse://"+harness.FreeAddr(t)+"/away", "history projection cannot be read").Stdout()
	end := report.Partitions[0].EndOffset
	equal(t, strings.Fields(strings.Split(table, "\n")[1]), []any{0, "none", end, end, 0, end})
}
