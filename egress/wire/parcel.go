package wire

// parcel is a frame whose sender waits to learn whether it was written.
type parcel struct{ written bool }

// Deliver is Write, but returns nil only once all of f has been handed to the
// network. A socket may have one such call at a time, and not inside its Accept.
func (c *Conn) Deliver(f Frame) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.phase != open {
		return errClosed
	}
	p := &parcel{}
	c.out.parcel = p
	c.out.add(f, parcels, 0)
	c.flushReadyLocked()
	// Once the writer has it, only the writer can tell: the peer may read it and hang up first.
	for c.out.parcel == p || c.parcel == p {
		c.changed.Wait()
	}
	if !p.written {
		return errClosed
	}
	return nil
}

// settleParcelLocked takes the outcome of a write, which may have had a parcel in it.
func (c *Conn) settleParcelLocked(written bool) {
	if c.parcel != nil {
		c.parcel.written, c.parcel = written, nil
		c.changed.Broadcast()
	}
}

func (c *Conn) writeFailed() {
	c.mu.Lock()
	c.settleParcelLocked(false)
	c.mu.Unlock()
	c.abort()
}
