package wire

import (
	"cmp"
	"crypto/tls"
	"errors"
	"log/slog"
	"time"
)

// Config holds a Server's limits. A zero field takes its default.
type Config struct {
	// MaxMessageBytes (128 KiB) bounds an incoming message. A frame header
	// that declares more closes the socket with 1009 before any payload is
	// read, and so does a message in more than 4,096 fragments.
	MaxMessageBytes int
	// MaxHeadBytes (16 KiB) bounds the head of an upgrade request.
	MaxHeadBytes int
	// HeadTimeout (10 s) bounds the TLS handshake and the head together.
	HeadTimeout time.Duration
	// AcceptTimeout (15 s) is the deadline of Accept's context. Nothing else
	// watches a socket before its 101, even if its peer has left.
	AcceptTimeout time.Duration
	// SendQueueBytes (1 MiB) bounds a socket's unsent pushes. Replies have a
	// quarter as much again to themselves.
	SendQueueBytes int
	// PingInterval (25 s) is the time between pings. A peer that then
	// completes no frame within PongTimeout (20 s) is closed with 1001. One
	// that takes no output for the sum of the two is dropped.
	PingInterval, PongTimeout time.Duration
	// TLS is nil for plain TCP. A TLS socket costs a goroutine.
	TLS *tls.Config
	// Portable uses a goroutine per socket even where epoll exists.
	Portable bool
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

func (c Config) withDefaults() (Config, error) {
	if min(c.MaxMessageBytes, c.MaxHeadBytes, c.SendQueueBytes) < 0 || min(c.HeadTimeout, c.AcceptTimeout, c.PingInterval, c.PongTimeout) < 0 {
		return c, errors.New("wire: limits and time-outs must not be negative")
	}
	c.MaxMessageBytes = cmp.Or(c.MaxMessageBytes, 128<<10)
	c.MaxHeadBytes = cmp.Or(c.MaxHeadBytes, 16<<10)
	c.HeadTimeout = cmp.Or(c.HeadTimeout, 10*time.Second)
	c.AcceptTimeout = cmp.Or(c.AcceptTimeout, 15*time.Second)
	c.SendQueueBytes = cmp.Or(c.SendQueueBytes, 1<<20)
	c.PingInterval = cmp.Or(c.PingInterval, 25*time.Second)
	c.PongTimeout = cmp.Or(c.PongTimeout, 20*time.Second)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	if c.TLS != nil {
		c.TLS = c.TLS.Clone()
		c.TLS.NextProtos = []string{"http/1.1"}
	}
	return c, nil
}

func (c *Config) replyBytes() int { return c.SendQueueBytes / 4 }

func (c *Config) stallTimeout() time.Duration { return c.PingInterval + c.PongTimeout }
