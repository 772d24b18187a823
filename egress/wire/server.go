package wire

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

const maxFlushers = 8

// Server upgrades connections and owns the sockets that result.
type Server struct {
	cfg      Config
	paths    []string
	accept   Accept
	poller   poller
	flushers []*flusher

	clock      atomic.Int64
	open       atomic.Int64
	slowClosed atomic.Int64

	ctx        context.Context // ends when Shutdown begins
	cancel     context.CancelFunc
	sockets    sync.WaitGroup
	stop       chan struct{} // closed after the last socket, to end the shared goroutines
	goroutines sync.WaitGroup
	shutdown   sync.Once
	finished   chan struct{}

	mu       sync.Mutex
	conns    map[*Conn]struct{}
	admitted uint
}

// Stats is a reading of a Server's counters.
type Stats struct {
	// Open counts the sockets that are upgraded and not closed.
	Open int64
	// SlowClosed counts the sockets ever closed for not taking their output.
	SlowClosed int64
}

// NewServer starts a Server whose Split upgrades GETs of exactly the given
// paths. Only Shutdown stops it.
func NewServer(cfg Config, paths []string, accept Accept) (*Server, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	if accept == nil {
		return nil, errors.New("wire: an Accept function is required")
	}
	s := &Server{
		cfg: cfg, paths: slices.Clone(paths), accept: accept, poller: goroutinePoller{},
		stop: make(chan struct{}), finished: make(chan struct{}), conns: map[*Conn]struct{}{},
	}
	if !cfg.Portable {
		if s.poller, err = newNativePoller(s); err != nil {
			return nil, fmt.Errorf("wire: %w", err)
		}
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	// Half the cores, so that under load the rest can queue what the flushers coalesce.
	for range min(maxFlushers, (runtime.GOMAXPROCS(0)+1)/2) {
		f := newFlusher()
		s.flushers = append(s.flushers, f)
		s.goroutines.Go(func() { f.run(s.stop) })
	}
	s.goroutines.Go(s.sweep)
	return s, nil
}

// Stats reads the counters.
func (s *Server) Stats() Stats {
	return Stats{Open: s.open.Load(), SlowClosed: s.slowClosed.Load()}
}

// Shutdown refuses further upgrades with 503, closes every socket with 1001
// after its queued output, and waits for all Closed calls and goroutines. If
// ctx ends first it drops the sockets that are left and returns ctx's error.
// A listener from Split goes on serving net/http until it is closed itself.
func (s *Server) Shutdown(ctx context.Context) error {
	s.shutdown.Do(func() {
		s.mu.Lock()
		s.cancel()
		s.mu.Unlock()
		for _, c := range s.appendConns(nil) {
			c.mu.Lock()
			c.closeLocked(shutdownFrame)
			c.deadline = min(c.deadline, s.now()+closeTimeout)
			c.mu.Unlock()
		}
		go s.finish()
	})
	select {
	case <-s.finished:
		return nil
	case <-ctx.Done():
		for _, c := range s.appendConns(nil) {
			c.abort()
		}
		return fmt.Errorf("wire: shut down: %w", ctx.Err())
	}
}

func (s *Server) finish() {
	s.sockets.Wait()
	close(s.stop)
	s.poller.close()
	s.goroutines.Wait()
	close(s.finished)
}

// admit makes nc the server's to close, or returns nil during Shutdown.
func (s *Server) admit(nc net.Conn) *Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return nil
	}
	s.admitted++
	c := newConn(s, nc, s.flushers[s.admitted%uint(len(s.flushers))])
	s.conns[c] = struct{}{}
	s.sockets.Add(1)
	return c
}

func (s *Server) remove(c *Conn) {
	s.mu.Lock()
	delete(s.conns, c)
	s.mu.Unlock()
	s.sockets.Done()
}

func (s *Server) appendConns(dst []*Conn) []*Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.AppendSeq(dst, maps.Keys(s.conns))
}
