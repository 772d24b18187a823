package harness

import (
	"fmt"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"
)

// StartCapped starts a node as an operator would who has only so many bytes for it: with a hard cap, and a
// GOMEMLIMIT below it, so that garbage does not count.
//
// The cap is RLIMIT_DATA, and the node dies if it asks for more. It is left out under the race detector, whose
// shadow memory would count, and off Linux. There only PeakMemory shows an excess.
func (c *Cluster) StartCapped(t testing.TB, soft, hard uint64, settings ...string) *Node {
	t.Helper()
	// Threads' stacks count too, so their number must not follow the machine's cores.
	n := c.Launch(t, append([]string{"GOMAXPROCS=2", "GOGC=", fmt.Sprint("GOMEMLIMIT=", soft)}, settings...)...)
	if info, _ := debug.ReadBuildInfo(); !slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		if err := limitData(n.PID(), hard); err != nil {
			t.Fatal(err)
		}
	}
	return n.AwaitHealthy(t)
}

var sysBytes = regexp.MustCompile(`(?m)^go_memstats_sys_bytes (\S+)$`)

// PeakMemory returns the bytes that the node's Go runtime has mapped. It unmaps none, so no peak is missed.
func (n *Node) PeakMemory(t testing.TB) uint64 {
	t.Helper()
	match := sysBytes.FindSubmatch(n.Anonymous(t).Get("/metrics/prometheus").Body)
	if match == nil {
		t.Fatal("the node does not export go_memstats_sys_bytes")
	}
	bytes, err := strconv.ParseFloat(string(match[1]), 64)
	if err != nil {
		t.Fatal(err)
	}
	return uint64(bytes)
}
