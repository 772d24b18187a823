package egress

import (
	"golang.org/x/time/rate"

	"github.com/roomlog/roomlog/domain"
)

var errRateLimited = domain.Refuse(domain.CodeRateLimited, "too many frames; slow down")

// FrameLimit bounds the rate of one socket's incoming frames. Its zero value allows any.
type FrameLimit struct{ limiter *rate.Limiter }

// NewFrameLimit returns a limit whose burst is a second's worth. 0 lifts it.
func NewFrameLimit(perSecond int) FrameLimit {
	if perSecond <= 0 {
		return FrameLimit{}
	}
	return FrameLimit{rate.NewLimiter(rate.Limit(perSecond), perSecond)}
}

// Check counts a frame, or refuses it with domain.CodeRateLimited.
func (l FrameLimit) Check() error {
	if l.limiter != nil && !l.limiter.Allow() {
		return errRateLimited
	}
	return nil
}
