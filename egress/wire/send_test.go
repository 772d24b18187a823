package wire

import (
	"errors"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestSlotsGoOutInTheOrderReserved(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		c, s := start(t, cfg, hooks{}).connect()
		first, silent, third := s.Reserve(), s.Reserve(), s.Reserve()
		third.Fill(text("third"))
		third.Fill(text("again"))
		silent.Fill(nil)
		s.Push(text("push"))
		check(t, s.Write(text("write")))
		c.expect(opText, "push", "write")
		first.Fill(text("first"))
		c.expect(opText, "first", "third")
		c.roundTrip()
	})
}

func TestPushAfterRepliesWaitsOnlyForEarlierSlots(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		c, s := start(t, cfg, hooks{}).connect()
		s.PushAfterReplies(text("at once"))
		c.expect(opText, "at once")

		ack1 := s.Reserve()
		s.PushAfterReplies(text("own 1"))
		ack2 := s.Reserve()
		s.Push(text("other 1"))
		check(t, s.Write(text("written")))
		s.PushAfterReplies(text("own 2"))
		s.Push(text("other 2"))
		c.send(masked(fin|opPing, "passes"))
		c.expect(opPong, "passes")

		ack1.Fill(text("ack 1"))
		c.expect(opText, "ack 1", "own 1", "other 1", "written")
		ack2.Fill(text("ack 2"))
		c.expect(opText, "ack 2", "own 2", "other 2")
	})
}

func TestReserveAndSettleWaitForOpenSlots(t *testing.T) {
	c, s := start(t, Config{}, hooks{}).connect()
	var slots []*Slot
	for range maxOpenSlots {
		slots = append(slots, s.Reserve())
	}
	reserved, settled := make(chan struct{}), make(chan struct{})
	go func() {
		s.Reserve().Fill(text("last"))
		close(reserved)
		s.Settle()
		close(settled)
	}()
	for _, step := range []struct {
		fill     []*Slot
		unblocks chan struct{}
	}{{slots[:1], reserved}, {slots[1:], settled}} {
		s.Push(text("meanwhile"))
		c.expect(opText, "meanwhile")
		equal(t, isClosed(step.unblocks), false)
		for _, slot := range step.fill {
			slot.Fill(nil)
		}
		receive(t, step.unblocks)
	}
	c.expect(opText, "last")
}

func TestRepliesFilledConcurrentlyKeepTheirOrder(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		var fillers errgroup.Group
		c, _ := start(t, cfg, hooks{message: func(s *socket, data []byte, _ bool) {
			slot, reply := s.Reserve(), Text(data)
			fillers.Go(func() error { slot.Fill(reply); return nil })
		}}).connect()
		var requests []byte
		for i := range 2000 {
			requests = append(requests, masked(fin|opText, strconv.Itoa(i))...)
		}
		c.send(requests)
		for i := range 2000 {
			c.expect(opText, strconv.Itoa(i))
		}
		check(t, fillers.Wait())
	})
}

// backedUp holds once the peer's buffers are full and replies are waiting.
func (s *socket) backedUp() func() bool {
	return s.peek(func() bool { return s.blockedSince != 0 && s.repliesBackedUpLocked() })
}

func TestACatchUpFarLargerThanTheQueueCompletesAndLeavesRoomForPushes(t *testing.T) {
	const count, live = 20 << 10, 1000
	huge := strings.Repeat("h", 3<<20)
	eachMode(t, func(t *testing.T, cfg Config) {
		f := start(t, cfg, hooks{})
		c, s := f.connect()
		var writer errgroup.Group
		writer.Go(func() error {
			for i := range count {
				if err := s.Write(text(numbered(i))); err != nil {
					return err
				}
			}
			return s.Write(text(huge))
		})
		eventually(t, "the catch-up is held back", s.backedUp())
		push := strings.Repeat("p", 1000)
		for range live {
			s.Push(text(push))
		}
		for written, pushed := 0, 0; written < count || pushed < live; {
			if _, got := c.next(); got == push {
				pushed++
			} else {
				equal(t, got, numbered(written))
				written++
			}
		}
		c.expect(opText, huge)
		check(t, writer.Wait())
		equal(t, f.Stats(), Stats{Open: 1})
	})
}

func TestAStalledReaderGetsAGaplessPrefixAndDelaysNobody(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		f := start(t, cfg, hooks{})
		stalled, slow := f.connect()
		healthy, quick := f.connect()
		sent := 0
		for ; slow.isOpen(); sent += 100 {
			for i := range 100 {
				frame := text(numbered(sent + i))
				slow.Push(frame)
				quick.Push(frame)
			}
			for i := range 100 {
				healthy.expect(opText, numbered(sent+i))
			}
		}
		receive(t, slow.closed)
		equal(t, f.Stats(), Stats{Open: 1, SlowClosed: 1})
		equal(t, errors.Is(slow.Write(text("late")), net.ErrClosed), true)

		got := 0
		op, payload := stalled.next()
		for ; op == opText; op, payload = stalled.next() {
			equal(t, payload, numbered(got))
			got++
		}
		equal(t, 0 < got && got < sent, true)
		equal(t, payload, closeBody(1013, "reading too slowly: reconnect and resume"))
		stalled.expectEnd()
	})
}

func TestAClientThatSendsWithoutReadingIsNoLongerRead(t *testing.T) {
	for name, input := range map[string][]byte{
		"requests": masked(fin|opText, numbered(0)),
		"pings":    masked(fin|opPing, strings.Repeat("p", 125)),
	} {
		t.Run(name, func(t *testing.T) {
			c, s := start(t, Config{}, hooks{}).connect()
			burst := []byte(strings.Repeat(string(input), 100))
			var sender errgroup.Group
			sender.Go(func() error {
				for {
					if _, err := c.Write(burst); err != nil {
						return err
					}
				}
			})
			var most atomic.Int64
			eventually(t, "reading has waited for a whole sweep", s.peek(func() bool {
				most.Store(max(most.Load(), int64(s.out.unsent[replies]+s.out.unsent[controls])))
				return s.handling && s.blockedSince != 0 && s.srv.now() > s.blockedSince+maxTick
			}))
			if limit := s.srv.cfg.replyBytes() + len(input); most.Load() > int64(limit) {
				t.Errorf("%d bytes were queued, above %d", most.Load(), limit)
			}
			hangUp(c.Conn)
			equal(t, sender.Wait() != nil, true)
			receive(t, s.closed)
		})
	}
}

func TestABurstBecomesOneWrite(t *testing.T) {
	var o outbox
	var want Frame
	for i := range 60 {
		o.add(text(numbered(i)), pushes, 0)
		want = AppendText(want, []byte(numbered(i)))
	}
	equal(t, string(o.take(make([]byte, chunkBytes))), string(want))
	equal(t, o.ready, nil)
	equal(t, o.unsent[pushes], 0)
}
