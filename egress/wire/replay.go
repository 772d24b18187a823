package wire

import (
	"crypto/tls"
	"net"
)

// replayer is a connection that Split handed to net/http.
type replayer interface {
	unwrap() (nc net.Conn, unread []byte)
}

// replayConn gives back the bytes that routing read, and then reads on.
type replayConn struct {
	net.Conn
	unread []byte
}

func replay(nc net.Conn, read []byte) net.Conn {
	c := &replayConn{nc, read}
	if secure, ok := nc.(*tls.Conn); ok {
		return secureReplayConn{c, secure}
	}
	return c
}

func (c *replayConn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.unread)
	if c.unread = c.unread[n:]; len(c.unread) == 0 {
		c.unread = nil
	}
	return n, nil
}

// CloseWrite lets net/http refuse a large body without a reset destroying its answer.
func (c *replayConn) CloseWrite() error { return closeWrite(c.Conn) }

func (c *replayConn) unwrap() (net.Conn, []byte) { return c.Conn, c.unread }

type secureReplayConn struct {
	*replayConn
	secure *tls.Conn
}

// ConnectionState is where net/http finds Request.TLS.
func (c secureReplayConn) ConnectionState() tls.ConnectionState { return c.secure.ConnectionState() }
