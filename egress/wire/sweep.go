package wire

import "time"

const maxTick = 500 * time.Millisecond

// now is the server's clock, which is never zero. It counts sweeps and not wall
// time, so a process that was frozen does not wake to find every peer late.
func (s *Server) now() time.Duration { return time.Duration(s.clock.Load()) + 1 }

// sweep stands in for a timer per socket.
func (s *Server) sweep() {
	tick := max(time.Millisecond, min(maxTick, s.cfg.PingInterval/4, s.cfg.PongTimeout/4))
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var conns []*Conn
	for {
		select {
		case <-s.stop:
			return
		case <-ticker.C:
		}
		s.clock.Add(int64(tick))
		conns = s.appendConns(conns[:0])
		for _, c := range conns {
			if !c.inspect(s.now()) {
				c.abort()
			}
		}
		clear(conns)
	}
}

// inspect does what is due, and reports whether the socket may keep its descriptor.
func (c *Conn) inspect(now time.Duration) bool {
	cfg := &c.srv.cfg
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !c.upgraded:
	case c.phase >= sealed:
		return now <= c.deadline
	case c.phase == settling:
		if now > c.deadline {
			c.sealLocked(c.farewell, closeTimeout)
		}
	case c.blockedSince != 0 && now-c.blockedSince > cfg.stallTimeout():
		c.srv.slowClosed.Add(1)
		return false
	case c.awaitingPong && !c.handling:
		if now-c.pingedAt > cfg.PongTimeout {
			c.closeLocked(noPongFrame)
		}
	case now-c.pingedAt >= cfg.PingInterval:
		// Pings go on while the Handler blocks: with nobody reading, a failed
		// write is the only sign that the peer has left.
		c.pingedAt, c.awaitingPong = now, true
		c.out.addReady(pingFrame, controls)
		c.flushReadyLocked()
	}
	return true
}
