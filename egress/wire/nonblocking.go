package wire

import (
	"errors"
	"io"
	"syscall"
)

// nonblocking reads and writes without waiting; a socket that is not ready
// moves zero bytes. It goes through RawConn.Control, which pins the descriptor:
// a number closed meanwhile and given to another peer is never touched.
//
// A goroutine keeps one, because a closure for each call would be allocated.
type nonblocking struct {
	call   func(fd int, p []byte) (int, error)
	invoke func(fd uintptr)
	p      []byte
	n      int
	err    error
}

func newNonblocking() *nonblocking {
	b := new(nonblocking)
	b.invoke = func(fd uintptr) {
		for {
			if b.n, b.err = b.call(int(fd), b.p); b.err == nil || !errors.Is(b.err, syscall.EINTR) {
				return
			}
		}
	}
	return b
}

func (b *nonblocking) write(raw syscall.RawConn, p []byte) (int, error) {
	return b.do(raw, syscall.Write, p)
}

func (b *nonblocking) do(raw syscall.RawConn, call func(int, []byte) (int, error), p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	b.call, b.p = call, p
	err := raw.Control(b.invoke)
	b.p = nil
	switch {
	case err != nil:
		return 0, err
	case b.err == nil && b.n == 0:
		return 0, io.EOF
	case b.err == nil:
		return b.n, nil
	case errors.Is(b.err, syscall.EAGAIN):
		return 0, nil
	}
	return 0, b.err
}
