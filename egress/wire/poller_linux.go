package wire

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// maxIdleReaders bounds the goroutines that wait for another burst of input,
// which spares most bursts a new stack and buffer.
const maxIdleReaders = 16

// watch is the native poller's state for one socket.
type watch struct {
	fd     int32        // guarded by epoll.mu
	edges  atomic.Int32 // events not yet read for; the one that raises it from zero starts a reader
	hungUp atomic.Bool
}

// epoll lends a socket a goroutine only for a burst of input. It is
// edge-triggered, so a burst needs no system call to arm the socket again.
type epoll struct {
	srv         *Server
	fd          int
	file        *os.File
	bursts      chan *Conn
	idleReaders atomic.Int32

	mu    sync.Mutex
	conns map[int32]*Conn
}

func newNativePoller(s *Server) (poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create epoll: %w", err)
	}
	// Go's own poller takes over a non-blocking descriptor. Waiting there, and
	// not in epoll_wait, keeps no thread from the scheduler.
	if err := unix.SetNonblock(fd, true); err != nil {
		return nil, errors.Join(fmt.Errorf("configure epoll: %w", err), unix.Close(fd))
	}
	file := os.NewFile(uintptr(fd), "epoll")
	raw, err := file.SyscallConn()
	if err != nil {
		return nil, errors.Join(fmt.Errorf("configure epoll: %w", err), file.Close())
	}
	e := &epoll{srv: s, fd: fd, file: file, bursts: make(chan *Conn), conns: map[int32]*Conn{}}
	s.goroutines.Go(func() { e.run(raw) })
	return e, nil
}

func (e *epoll) add(c *Conn) error {
	var addErr error
	err := c.raw.Control(func(fd uintptr) {
		e.mu.Lock()
		c.watch.fd = int32(fd)
		e.conns[int32(fd)] = c
		e.mu.Unlock()
		event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLRDHUP | unix.EPOLLET, Fd: int32(fd)}
		addErr = unix.EpollCtl(e.fd, unix.EPOLL_CTL_ADD, int(fd), &event)
	})
	return errors.Join(err, addErr)
}

// forget leaves the entry alone if a new socket has the number already. A late
// event for the old socket then costs the new one an empty read.
func (e *epoll) forget(c *Conn) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.conns[c.watch.fd] == c {
		delete(e.conns, c.watch.fd)
	}
}

func (e *epoll) close() {
	if err := e.file.Close(); err != nil {
		e.srv.cfg.Logger.Warn("close epoll", "error", err)
	}
}

func (e *epoll) run(raw syscall.RawConn) {
	defer close(e.bursts)
	events := make([]unix.EpollEvent, 256)
	var waitErr error
	err := raw.Read(func(fd uintptr) (stop bool) {
		for {
			n, err := unix.EpollWait(int(fd), events, 0)
			if errors.Is(err, unix.EINTR) {
				continue
			}
			if waitErr = err; err != nil {
				return true
			}
			for _, event := range events[:n] {
				e.dispatch(event)
			}
			if n < len(events) {
				return false
			}
		}
	})
	select {
	case <-e.srv.stop:
	default:
		e.srv.cfg.Logger.Error("epoll failed: sockets are no longer read", "error", errors.Join(err, waitErr))
	}
}

func (e *epoll) dispatch(event unix.EpollEvent) {
	e.mu.Lock()
	c := e.conns[event.Fd]
	e.mu.Unlock()
	if c == nil {
		return
	}
	if event.Events&(unix.EPOLLRDHUP|unix.EPOLLHUP|unix.EPOLLERR) != 0 {
		c.watch.hungUp.Store(true)
	}
	if c.watch.edges.Add(1) > 1 {
		return
	}
	select {
	case e.bursts <- c:
	default:
		e.srv.goroutines.Go(func() { e.serve(c) })
	}
}

// reader is what a goroutine needs for a burst.
type reader struct {
	sys *nonblocking
	buf []byte
}

var readers = sync.Pool{New: func() any { return &reader{newNonblocking(), make([]byte, readBytes)} }}

func (e *epoll) serve(c *Conn) {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	for c != nil {
		r.readBurst(c)
		c = nil
		if e.idleReaders.Add(1) <= maxIdleReaders {
			c = <-e.bursts
		}
		e.idleReaders.Add(-1)
	}
}

func (r *reader) readBurst(c *Conn) {
	for {
		edges := c.watch.edges.Load()
		n, err := r.sys.do(c.raw, syscall.Read, r.buf)
		if err != nil {
			c.endInput(err) // edges stays above zero, so no reader starts again
			return
		}
		c.consume(r.buf[:n])
		// A short read has emptied the socket, except for a FIN that shared
		// its edge with the data.
		emptied := n == 0 || n < len(r.buf) && !c.watch.hungUp.Load()
		if emptied && c.watch.edges.CompareAndSwap(edges, 0) {
			return
		}
	}
}
