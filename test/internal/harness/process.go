// Package harness runs roomlog as real processes on real stores, and talks to it as outside clients
// do, with a WebSocket library that the server does not use. Only tests may import it.
//
// The test binary doubles as the roomlog command, so nodes run under the race detector whenever the
// tests do. A package that uses it needs
//
//	func TestMain(m *testing.M) { harness.Main(m) }
package harness

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/roomlog/roomlog/cmd/roomlog/cli"
	"github.com/roomlog/roomlog/internal/localstore"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/internal/logtest"
)

// Patience is how long anything is waited for. It is generous because it only ends tests that fail.
const Patience = 90 * time.Second

const childMarker = "HARNESS_RUNS_ROOMLOG"

// Main runs the tests, or roomlog if this process was started by Spawn.
func Main(m *testing.M) {
	localstore.RunIfChild()
	if os.Getenv(childMarker) != "" {
		go func() {
			// The pipe closes when the tests' process ends, however it does.
			_, _ = io.Copy(io.Discard, os.NewFile(3, "lifeline"))
			os.Exit(1)
		}()
		os.Exit(cli.Main("test"))
	}
	// The tests mostly wait, so more of them than there are cores can run at once.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	code := storetest.Run(m, stopShared)
	os.Exit(max(code, shared.exitCode))
}

// Process is a running roomlog command.
type Process struct {
	// Stdin feeds the command.
	Stdin          io.WriteCloser
	cmd            *exec.Cmd
	stdout, stderr logtest.Buffer
	exited         chan struct{}
}

// Build is the path of a roomlog binary.
type Build string

// ThisBuild is the code under test.
const ThisBuild Build = ""

// Spawn starts this build with only the given settings, as KEY=value. It is killed when the test ends.
func Spawn(t testing.TB, env []string, args ...string) *Process {
	t.Helper()
	return ThisBuild.Spawn(t, env, args...)
}

// Spawn is the package's Spawn, for any build.
func (b Build) Spawn(t testing.TB, env []string, args ...string) *Process {
	t.Helper()
	p, err := b.spawn(env, args)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := p.finish(); err != nil {
			t.Error(err)
		} else if t.Failed() {
			t.Logf("roomlog %s:\n%s", strings.Join(args, " "), p.tail())
		}
	})
	return p
}

func (b Build) spawn(env, args []string) (*Process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	lifeline, held, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer lifeline.Close()
	p := &Process{cmd: exec.Command(cmp.Or(string(b), self), args...), exited: make(chan struct{})}
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool {
		ours := strings.HasPrefix(v, "ROOMLOG_") && !strings.HasPrefix(v, "ROOMLOG_CACHE_DIR=")
		return ours || strings.HasPrefix(v, "MASTER_API_KEY=") || strings.HasPrefix(v, "DEFAULT_RATE_LIMIT=")
	})
	p.cmd.Env = slices.Concat(inherited, env, []string{childMarker + "=1", "GORACE=atexit_sleep_ms=0"})
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.ExtraFiles, p.cmd.WaitDelay = &p.stdout, &p.stderr, []*os.File{lifeline}, time.Second
	if b != ThisBuild {
		dieWithParent(p.cmd) // it knows nothing of the lifeline
	}
	if p.Stdin, err = p.cmd.StdinPipe(); err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		return nil, errors.Join(err, held.Close())
	}
	go func() {
		_ = p.cmd.Wait() // the exit code is read from ProcessState
		_ = held.Close()
		close(p.exited)
	}()
	return p, nil
}

// finish kills the process, and reports a race or a crash that it has had.
func (p *Process) finish() error {
	p.Kill()
	for _, sign := range []string{"WARNING: DATA RACE", "panic: ", "panic serving", "fatal error: "} {
		if _, report, found := strings.Cut(p.Stderr(), sign); found {
			return fmt.Errorf("roomlog reported %s%s", sign, report[:min(len(report), 8000)])
		}
	}
	return nil
}

func (p *Process) tail() string {
	text := p.Stderr()
	return text[max(len(text)-4000, 0):]
}

// Stdout returns what the process has printed so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr returns what the process has logged so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit code, or -1 if the process was killed or had to be, after Patience.
func (p *Process) Wait() int {
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.Kill()
	}
	return p.cmd.ProcessState.ExitCode()
}

// Signal does nothing to a process that has ended.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Kill is kill -9.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Stop asks for a graceful shutdown, and returns the exit code.
func (p *Process) Stop() int {
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// WantExit waits for an exit code, and wants some words in the output.
func (p *Process) WantExit(t testing.TB, code int, words ...string) {
	t.Helper()
	got := p.Wait()
	output := p.Stdout() + p.Stderr()
	if got != code {
		t.Fatalf("exit code %d, want %d:\n%s", got, code, output)
	}
	for _, want := range words {
		if !strings.Contains(output, want) {
			t.Fatalf("no %q in:\n%s", want, output)
		}
	}
}
