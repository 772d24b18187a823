package wire

import (
	"errors"
	"net"
	"testing"
)

func TestDeliverSaysWhetherAFrameWasWritten(t *testing.T) {
	eachMode(t, func(t *testing.T, cfg Config) {
		c, s := start(t, cfg, hooks{}).connect()
		check(t, s.Deliver(text("written")))
		c.expect(opText, "written")

		s.Reserve()
		s.PushAfterReplies(text("waits for the slot"))
		outcome := make(chan error, 1)
		go func() { outcome <- s.Deliver(text("waits behind it")) }()
		eventually(t, "the frame is queued", s.peek(func() bool { return s.out.parcel != nil }))
		s.abort()
		equal(t, errors.Is(receive(t, outcome), net.ErrClosed), true)
		equal(t, errors.Is(s.Deliver(text("too late")), net.ErrClosed), true)
	})
}
