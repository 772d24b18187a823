//go:build !linux

package wire

// watch is the native poller's state for one socket.
type watch struct{}

func newNativePoller(*Server) (poller, error) { return goroutinePoller{}, nil }
