package mobile

import "time"

// floodGauge counts a socket's frames in the last minute. A token bucket would not do: it refills
// during a burst, and the protocol says exactly which frame is one too many.
type floodGauge struct {
	limit  int // 0 for none
	start  time.Time
	recent []time.Duration // since start, oldest first
}

// admit counts a frame, unless it is over the limit.
func (g *floodGauge) admit(now time.Time) bool {
	if g.limit == 0 {
		return true
	}
	at := now.Sub(g.start)
	for len(g.recent) > 0 && at-g.recent[0] >= time.Minute {
		g.recent = g.recent[1:]
	}
	if len(g.recent) >= g.limit {
		return false
	}
	g.recent = append(g.recent, at)
	return true
}
