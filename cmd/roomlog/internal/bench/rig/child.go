// Package rig runs the systems that are benchmarked, as processes on loopback with their data in a
// temporary directory, and reads what they use from /proc. It sends them no load.
package rig

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	startTimeout = 3 * time.Minute
	stopGrace    = 30 * time.Second
)

// program is a process to start.
type program struct {
	name, path string
	args, env  []string
	// dir is where it runs and logs.
	dir string
}

// child is a running program.
type child struct {
	program
	cmd    *exec.Cmd
	exited chan struct{}
}

func (p program) logPath() string { return filepath.Join(p.dir, p.name+".log") }

// start passes on none of the user's own settings, which could point a system at their stores.
func (p program) start() (*child, error) {
	log, err := os.Create(p.logPath())
	if err != nil {
		return nil, err
	}
	defer log.Close()
	inherited := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return slices.ContainsFunc([]string{"ROOMLOG_", "MASTER_API_KEY=", "DEFAULT_RATE_LIMIT=", "CENTRIFUGO_"},
			func(prefix string) bool { return strings.HasPrefix(variable, prefix) })
	})
	c := &child{program: p, cmd: exec.Command(p.path, p.args...), exited: make(chan struct{})}
	c.cmd.Dir, c.cmd.Env, c.cmd.Stdout, c.cmd.Stderr = p.dir, append(inherited, p.env...), log, log
	c.cmd.SysProcAttr = dieWithParent()
	if err := c.cmd.Start(); err != nil {
		return nil, fmt.Errorf("start %s: %w", p.name, err)
	}
	go func() {
		_ = c.cmd.Wait() // the outcome is read from ProcessState
		close(c.exited)
	}()
	return c, nil
}

// serve starts a program and waits until it answers.
func (p program) serve(ctx context.Context, answers func(context.Context) bool) (*child, error) {
	c, err := p.start()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, startTimeout, fmt.Errorf("no answer within %v", startTimeout))
	defer cancel()
	for !answers(ctx) {
		if !c.running() {
			return nil, c.explain(errors.New("it exited"))
		}
		if !wait.For(ctx, 5*time.Millisecond) {
			c.stop()
			return nil, c.explain(context.Cause(ctx))
		}
	}
	return c, nil
}

func (c *child) running() bool {
	select {
	case <-c.exited:
		return false
	default:
		return true
	}
}

// stop does nothing for a nil child, or one that has exited.
func (c *child) stop() {
	if c == nil {
		return
	}
	// A signal fails only if the process has gone.
	_ = c.cmd.Process.Signal(syscall.SIGTERM)
	select {
	case <-c.exited:
	case <-time.After(stopGrace):
		_ = c.cmd.Process.Kill()
		<-c.exited
	}
}

// explain adds the end of the program's log to an error, since the log is about to be removed.
func (p program) explain(err error) error {
	log, _ := os.ReadFile(p.logPath()) // without it, the error stands alone
	return fmt.Errorf("%w\nThe log of %s ends:\n%s", err, p.name, log[max(len(log)-2000, 0):])
}

// freePort draws from below the ports of the local stores and of outgoing connections, of which there
// will be thousands while a server restarts.
func freePort() (port string, err error) {
	const first, count, draws = 10_000, 10_000, 100
	for range draws {
		port = fmt.Sprint(first + rand.IntN(count))
		var listener net.Listener
		if listener, err = net.Listen("tcp", loopback(port)); err == nil {
			return port, listener.Close()
		}
	}
	return "", fmt.Errorf("find a free port: %w", err)
}

func loopback(port string) string { return "127.0.0.1:" + port }

var direct = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

func get(ctx context.Context, port, path string) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+loopback(port)+path, nil)
	if err != nil {
		return nil, err
	}
	return direct.Do(req)
}

func healthy(port string) func(context.Context) bool {
	return func(ctx context.Context) bool {
		resp, err := get(ctx, port, "/health")
		if err != nil {
			return false
		}
		defer resp.Body.Close()
		return resp.StatusCode == http.StatusOK
	}
}
