//go:build !linux

package harness

import "os/exec"

// limitData does nothing: only Linux lets one process limit another.
func limitData(int, uint64) error { return nil }

// dieWithParent does nothing: only Linux can.
func dieWithParent(*exec.Cmd) {}
