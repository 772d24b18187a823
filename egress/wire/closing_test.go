package wire

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestCloseSendsWhatIsQueuedDespiteUnreadInput(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		c, s := start(t, cfg, hooks{}).connect()
		for i := range 500 {
			s.Push(text(numbered(i)))
		}
		slot := s.Reserve()
		s.Close(4000, strings.Repeat("é", 100))
		s.Close(4001, "second")
		s.Push(text("too late"))
		s.Reserve().Fill(text("too late"))
		slot.Fill(text("reply"))
		c.send(bytes.Repeat(masked(fin|opText, "ignored"), 10000))
		for i := range 500 {
			c.expect(opText, numbered(i))
		}
		c.expect(opText, "reply")
		equal(t, c.expectClose(4000), strings.Repeat("é", 61))
		receive(t, s.closed)
	})
}

func TestCloseOutwaitsNeitherASlotNorThePeer(t *testing.T) {
	t.Parallel()
	f := start(t, Config{}, hooks{})
	c, s := f.connect()
	slot := s.Reserve()
	s.Close(1000, "")
	s.Settle()
	slot.Fill(text("too late"))
	c.expect(opClose, closeBody(1000, ""))
	eventually(t, "the descriptor is closed", func() bool { return len(f.appendConns(nil)) == 0 })
}

func TestClosedWaitsForABlockedMessageWhichDelaysNobodyElse(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		entered, proceed := make(chan *socket), make(chan struct{})
		f := start(t, cfg, hooks{message: func(s *socket, data []byte, binary bool) {
			if binary {
				entered <- s
				<-proceed
			}
			echo(s, data, false)
		}})
		var blocked []*socket
		for range 40 {
			c, _ := f.connect()
			c.send(masked(fin|opBinary, "block"))
			s := receive(t, entered)
			s.Close(1000, "")
			c.expectClose(1000)
			blocked = append(blocked, s)
		}
		c, _ := f.connect()
		c.roundTrip()
		equal(t, isClosed(blocked[0].closed), false)
		close(proceed)
		for _, s := range blocked {
			receive(t, s.closed)
		}
	})
}

func TestAPanicClosesOnlyItsSocket(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		f := start(t, cfg, hooks{message: func(s *socket, data []byte, binary bool) {
			if binary {
				panic("handler bug")
			}
			echo(s, data, false)
		}})
		bystander, _ := f.connect()
		c, s := f.connect()
		c.send(masked(fin|opBinary, ""))
		c.expectClose(1011)
		receive(t, s.closed)
		equal(t, strings.Contains(f.log.String(), "handler bug"), true)
		bystander.roundTrip()
	})
}

func TestClosedIsCalledWhenThe101CannotBeWritten(t *testing.T) {
	entered, left := make(chan struct{}), make(chan struct{})
	f := start(t, Config{}, hooks{accept: func(context.Context, *Request, *Conn) error {
		close(entered)
		<-left
		return nil
	}})
	c := f.dial()
	c.send([]byte(upgradeRequest("/ws")))
	receive(t, entered)
	check(t, c.Conn.(*net.TCPConn).SetLinger(0))
	check(t, c.Close())
	close(left)
	receive(t, receive(t, f.sockets).closed)
}

func TestFramesForAClosedSocketNeverReachTheHeirOfItsDescriptor(t *testing.T) {
	f := start(t, Config{}, hooks{})
	var pushers errgroup.Group
	for range 100 {
		c, s := f.connect()
		c.roundTrip()
		pushers.Go(func() error {
			for range 1000 {
				s.Push(text("for the old peer"))
			}
			return nil
		})
		c.expect(opText, "for the old peer")
		hangUp(c.Conn)
		receive(t, s.closed)
	}
	check(t, pushers.Wait())
}

func TestShutdownFlushesClosesAndRefuses(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		entered := make(chan struct{})
		f := start(t, cfg, hooks{accept: func(ctx context.Context, r *Request, _ *Conn) error {
			if r.Query.Has("block") {
				close(entered)
				<-ctx.Done()
			}
			return ctx.Err()
		}})
		c, s := f.connect()
		accepting := f.dial()
		accepting.send([]byte(upgradeRequest("/ws?block")))
		receive(t, entered)
		s.Push(text("goodbye"))

		var shutdown errgroup.Group
		shutdown.Go(func() error { return f.Shutdown(deadline(t)) })
		accepting.expectStatus(http.StatusServiceUnavailable)
		accepting.expectEnd()
		c.expect(opText, "goodbye")
		c.expectClose(1001)
		check(t, shutdown.Wait())
		equal(t, isClosed(s.closed), true)

		late, rest := f.dial(), f.dial()
		late.send([]byte(upgradeRequest("/ws")))
		late.expectStatus(http.StatusServiceUnavailable)
		rest.send([]byte("GET /health HTTP/1.1\r\nHost: x\r\n\r\n"))
		rest.expectStatus(http.StatusOK)
	})
}

func TestShutdownDropsWhatIsLeftWhenItsContextEnds(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		entered, proceed := make(chan struct{}), make(chan struct{})
		f := start(t, cfg, hooks{message: func(*socket, []byte, bool) {
			close(entered)
			<-proceed
		}})
		c, s := f.connect()
		c.send(masked(fin|opText, "block"))
		receive(t, entered)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		equal(t, errors.Is(f.Shutdown(ctx), context.Canceled), true)
		equal(t, s.peek(func() bool { return s.phase == gone })(), true)
		close(proceed)
		receive(t, s.closed)
	})
}
