package journal

import "net"

// Guard returns a listener whose connections call Sync before each write. So no client hears of an
// append, by an ack, a fetch or an end offset, before it is on disk. failed is told why Sync has failed.
func (j *Journal) Guard(l net.Listener, failed func(error)) net.Listener {
	return guardedListener{l, j, failed}
}

type guardedListener struct {
	net.Listener
	journal *Journal
	failed  func(error)
}

func (l guardedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return guardedConn{conn, l}, nil
}

type guardedConn struct {
	net.Conn
	listener guardedListener
}

func (c guardedConn) Write(p []byte) (int, error) {
	if err := c.listener.journal.Sync(); err != nil {
		c.listener.failed(err)
		return 0, err
	}
	return c.Conn.Write(p)
}
