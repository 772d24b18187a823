package wire

import (
	"errors"
	"net"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

func withPings(t *testing.T, cfg Config, timeout time.Duration) Config {
	t.Parallel()
	cfg.PingInterval, cfg.PongTimeout = 20*time.Millisecond, timeout
	return cfg
}

func TestPeersThatStopAnsweringOrStallMidFrameAreDropped(t *testing.T) {
	t.Parallel()
	eachMode(t, func(t *testing.T, cfg Config) {
		f := start(t, withPings(t, cfg, time.Second), hooks{})
		frame := masked(fin|opText, "never finished")
		var stalled []*client
		for _, sent := range []int{0, 1, 4, 10} {
			c, _ := f.connect()
			c.send(frame[:sent])
			stalled = append(stalled, c)
		}
		for _, c := range stalled {
			equal(t, c.expectClose(1001), "no answer to ping")
		}
	})
}

func TestAPeerThatAnswersOutlivesThePongTimeout(t *testing.T) {
	t.Parallel()
	eachMode(t, func(t *testing.T, cfg Config) {
		f := start(t, withPings(t, cfg, 2*time.Second), hooks{})
		c, _ := f.connect()
		for end := f.now() + f.cfg.PongTimeout*5/4; f.now() < end; {
			op, payload := c.frame()
			equal(t, op, opPing)
			c.send(masked(fin|opPong, payload))
		}
		c.roundTrip()
	})
}

func TestAPeerIsNotDroppedForAPongThatWasNotRead(t *testing.T) {
	t.Parallel()
	eachMode(t, func(t *testing.T, cfg Config) {
		proceed := make(chan struct{})
		f := start(t, withPings(t, cfg, 2*time.Second), hooks{message: func(s *socket, data []byte, _ bool) {
			<-proceed
			echo(s, data, false)
		}})
		c, _ := f.connect()
		c.send(masked(fin|opText, "slow"))
		end := f.now() + f.cfg.PongTimeout*5/4
		eventually(t, "the pong is overdue", func() bool { return f.now() > end })
		close(proceed)
		c.expect(opText, "slow")
		c.roundTrip()
	})
}

func TestAPeerThatTakesNothingEndsABlockedWrite(t *testing.T) {
	t.Parallel()
	eachMode(t, func(t *testing.T, cfg Config) {
		failed := make(chan error, 1)
		f := start(t, withPings(t, cfg, time.Second), hooks{message: func(s *socket, _ []byte, _ bool) {
			var err error
			for frame := text(numbered(0)); err == nil; {
				err = s.Write(frame)
			}
			failed <- err
		}})
		c, s := f.connect()
		c.send(masked(fin|opText, "catch up"))
		equal(t, errors.Is(receive(t, failed), net.ErrClosed), true)
		receive(t, s.closed)
		equal(t, f.Stats(), Stats{SlowClosed: 1})
	})
}

func TestPingsInBothDirectionsDoNotDisturbAFanOut(t *testing.T) {
	const sockets, rounds, burst = 10, 20, 200
	eachMode(t, func(t *testing.T, cfg Config) {
		cfg.PingInterval, cfg.PongTimeout = time.Millisecond, patience
		f := start(t, cfg, hooks{})
		ctx := deadline(t)
		var clients errgroup.Group
		var room []*socket
		for range sockets {
			c, s := f.connectLibrary()
			room = append(room, s)
			clients.Go(func() error {
				for i := range rounds * burst {
					if _, got, err := c.Read(ctx); err != nil || string(got) != strconv.Itoa(i) {
						return errors.Join(err, errors.New("expected message "+strconv.Itoa(i)))
					}
				}
				c.CloseRead(ctx)
				return nil
			})
			clients.Go(func() error {
				for range rounds {
					if err := c.Ping(ctx); err != nil {
						return err
					}
				}
				return nil
			})
		}
		for i := range rounds * burst {
			frame := text(strconv.Itoa(i))
			for _, s := range room {
				s.Push(frame)
			}
			if before := f.now(); i%burst == 0 {
				eventually(t, "the server has pinged", func() bool { return f.now() > before })
			}
		}
		check(t, clients.Wait())
	})
}
