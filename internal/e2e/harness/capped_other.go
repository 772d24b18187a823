//go:build !linux

package harness

// limitData does nothing: only Linux lets one process limit another.
func limitData(int, uint64) error { return nil }
