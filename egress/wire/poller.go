package wire

// readBytes is small because a socket keeps its buffer while its Handler blocks.
const readBytes = 4 << 10

// poller reads sockets. It passes their bytes to consume, from one goroutine
// at a time, and the error that ends them to endInput.
type poller interface {
	add(c *Conn) error
	// forget is called after c's descriptor is closed, even if c was never added.
	forget(c *Conn)
	close()
}

// goroutinePoller works for any net.Conn, at the cost of a goroutine and a
// buffer for each.
type goroutinePoller struct{}

func (goroutinePoller) add(c *Conn) error {
	c.srv.goroutines.Go(func() {
		buf := make([]byte, readBytes)
		for {
			n, err := c.nc.Read(buf)
			c.consume(buf[:n])
			if err != nil {
				c.endInput(err)
				return
			}
		}
	})
	return nil
}

func (goroutinePoller) forget(*Conn) {}

func (goroutinePoller) close() {}
