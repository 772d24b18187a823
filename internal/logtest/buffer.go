// Package logtest collects what a logger or a child process writes. Only tests may import it.
package logtest

import (
	"strings"
	"sync"
)

// Buffer may be read while it is written. The zero value is ready to use.
type Buffer struct {
	mu   sync.Mutex
	text strings.Builder
}

// Write never fails.
func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

// String returns all that has been written so far.
func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
