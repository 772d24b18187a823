package wire

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

// acceptRetry is the pause after a failed accept, as when descriptors run out.
const acceptRetry = 100 * time.Millisecond

// Split takes over l and routes each connection on its request line. A GET of
// one of the server's paths is upgraded; every other connection comes out of
// the returned listener, bytes intact, for net/http. With Config.TLS it does
// the TLS handshake first.
//
// Closing the returned listener closes l and the connections not yet routed,
// and waits for their goroutines. It leaves sockets to Shutdown.
func (s *Server) Split(l net.Listener) net.Listener {
	sp := &splitter{srv: s, inner: l, others: make(chan net.Conn)}
	sp.ctx, sp.cancel = context.WithCancel(context.Background())
	sp.goroutines.Go(sp.run)
	return sp
}

type splitter struct {
	srv        *Server
	inner      net.Listener
	others     chan net.Conn
	ctx        context.Context
	cancel     context.CancelFunc
	goroutines sync.WaitGroup
}

func (sp *splitter) Addr() net.Addr { return sp.inner.Addr() }

func (sp *splitter) Accept() (net.Conn, error) {
	select {
	case nc := <-sp.others:
		return nc, nil
	case <-sp.ctx.Done():
		return nil, errClosed
	}
}

func (sp *splitter) Close() error {
	sp.cancel()
	err := sp.inner.Close()
	sp.goroutines.Wait()
	return err
}

func (sp *splitter) run() {
	defer sp.cancel()
	for {
		nc, err := sp.inner.Accept()
		if err == nil {
			sp.goroutines.Go(func() { sp.route(nc) })
			continue
		}
		if errors.Is(err, net.ErrClosed) || sp.ctx.Err() != nil {
			return
		}
		sp.srv.cfg.Logger.Warn("cannot accept a connection", "error", err)
		select {
		case <-time.After(acceptRetry):
		case <-sp.ctx.Done():
			return
		}
	}
}

func (sp *splitter) route(nc net.Conn) {
	if cfg := sp.srv.cfg.TLS; cfg != nil {
		nc = tls.Server(nc, cfg)
	}
	if !sp.handOver(nc) {
		hangUp(nc)
	}
}

// handOver reports whether nc has a new owner.
func (sp *splitter) handOver(nc net.Conn) bool {
	s := sp.srv
	if nc.SetDeadline(time.Now().Add(s.cfg.HeadTimeout)) != nil {
		return false
	}
	disarm := sp.hangUpOnClose(nc)
	defer disarm()

	reader := headReader{from: nc, limit: s.cfg.MaxHeadBytes}
	isUpgrade, err := reader.isUpgrade(s.paths)
	var head, early []byte
	if isUpgrade {
		head, early, err = reader.rest()
	}
	if err != nil {
		sp.srv.explain(nc, err, len(reader.buf) > 0)
		return false
	}
	if !disarm() || nc.SetDeadline(time.Time{}) != nil {
		return false
	}
	if !isUpgrade {
		return sp.offer(replay(nc, reader.buf))
	}
	rejection := s.upgrade(nc, head, early)
	if rejection != nil {
		defer sp.hangUpOnClose(nc)()
		rejection.send(nc)
	}
	return rejection == nil
}

// hangUpOnClose keeps a slow peer from holding up Close.
func (sp *splitter) hangUpOnClose(nc net.Conn) (disarm func() bool) {
	return context.AfterFunc(sp.ctx, func() { hangUp(nc) })
}

func (sp *splitter) offer(nc net.Conn) bool {
	select {
	case sp.others <- nc:
		return true
	case <-sp.ctx.Done():
		return false
	}
}

// explain tells the peer why its head could not be read. One that has sent
// nothing is told nothing: a client that connected ahead of need would take
// that for the answer to its next request.
func (s *Server) explain(nc net.Conn, err error, begun bool) {
	notTLS, _ := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case notTLS.Conn != nil:
		rejectPlainHTTP.send(notTLS.Conn)
	case errors.Is(err, errLongHead):
		s.rejectLongHead().send(nc)
	case errors.Is(err, os.ErrDeadlineExceeded) && begun:
		rejectSlowHead.send(nc)
	}
}
