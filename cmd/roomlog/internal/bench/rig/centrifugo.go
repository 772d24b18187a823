package rig

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
)

// centrifugoConfig takes the port, the engine and the API's key. The history is as long as Centrifugo will recover by default.
const centrifugoConfig = `{
  "http_server": {"address": "127.0.0.1", "port": %s},
  "engine": %s,
  "http_api": {"key": %q},
  "usage_stats": {"disabled": true},
  "health": {"enabled": true},
  "client": {"user_id_http_header": "X-User-Id"},
  "channel": {"without_namespace": {
    "history_size": 300, "history_ttl": "300s", "force_recovery": true,
    "allow_subscribe_for_client": true, "allow_publish_for_subscriber": true
  }}
}`

// Centrifugo is a Centrifugo server, with its Redis if it has one.
type Centrifugo struct {
	program      program
	port, apiKey string
	node, redis  *child
}

// StartCentrifugo runs the Centrifugo at a path: on Redis if that has a path too, else on its memory engine.
func StartCentrifugo(ctx context.Context, parent, path, redisPath string) (*Centrifugo, error) {
	dir, err := newDir(parent)
	if err != nil {
		return nil, err
	}
	c := &Centrifugo{apiKey: rand.Text(), program: program{name: "centrifugo", path: path, args: []string{"--config", "config.json"}, dir: dir}}
	if err := c.start(ctx, redisPath); err != nil {
		return nil, errors.Join(err, c.Stop())
	}
	return c, nil
}

func (c *Centrifugo) start(ctx context.Context, redisPath string) (err error) {
	engine := `{"type": "memory"}`
	if redisPath != "" {
		address, err := c.startRedis(ctx, redisPath)
		if err != nil {
			return err
		}
		engine = fmt.Sprintf(`{"type": "redis", "redis": {"address": %q}}`, address)
	}
	if c.port, err = freePort(); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(c.program.dir, "config.json"), fmt.Appendf(nil, centrifugoConfig, c.port, engine, c.apiKey), 0o600); err != nil {
		return err
	}
	return c.Restart(ctx)
}

func (c *Centrifugo) startRedis(ctx context.Context, path string) (address string, err error) {
	port, err := freePort()
	if err != nil {
		return "", err
	}
	args := []string{"--bind", "127.0.0.1", "--port", port, "--appendonly", "yes", "--save", ""}
	c.redis, err = program{name: "redis", path: path, args: args, dir: c.program.dir}.serve(ctx, func(ctx context.Context) bool {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", loopback(port))
		return err == nil && conn.Close() == nil
	})
	return loopback(port), err
}

// Target returns where to send load.
func (c *Centrifugo) Target() load.API {
	return load.Centrifugo{Address: loopback(c.port), APIKey: c.apiKey}
}

// Restart replaces the server with a fresh process.
func (c *Centrifugo) Restart(ctx context.Context) (err error) {
	c.node.stop()
	c.node, err = c.program.serve(ctx, healthy(c.port))
	return err
}

// Usage reads the processes.
func (c *Centrifugo) Usage(context.Context) (load.Usage, error) {
	stores := map[string]int{}
	if c.redis != nil {
		stores[Broker] = c.redis.cmd.Process.Pid
	}
	return UsageOf(c.node.cmd.Process.Pid, stores)
}

// Explain adds the end of the server's log to an error.
func (c *Centrifugo) Explain(err error) error { return c.program.explain(err) }

// Stop ends the processes and removes their data.
func (c *Centrifugo) Stop() error {
	c.node.stop()
	c.redis.stop()
	return os.RemoveAll(c.program.dir)
}

// FindCentrifugo returns the full path of Centrifugo's executable, given its name or path.
func FindCentrifugo(name string) (string, error) {
	return locate(name, "`make bench` installs it, as does `go install github.com/centrifugal/centrifugo/v6@v6.9.1`")
}

// FindRedis returns the full path of Redis's executable, given its name or path.
func FindRedis(name string) (string, error) {
	return locate(name, "install it with `apt-get install redis-server` or your system's like")
}

func locate(name, remedy string) (string, error) {
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("cannot find %s: %s", name, remedy)
	}
	return filepath.Abs(path)
}
