package localstore

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"
	"time"
)

// The files that a supervisor inherits, after the standard three.
const (
	reportFD = 3 // takes the command's process id, and closes when the supervisor exits
	lockFD   = 4 // held until the command and all its descendants are gone
)

// sharedDirPath is where a command on Linux finds its command.SharedDir.
const sharedDirPath = "/proc/self/fd/4"

// abortGrace is how long a command has to obey its Abort signal.
const abortGrace = 5 * time.Second

// command is a program for a supervisor to run.
type command struct {
	Path string
	Args []string
	Dir  string

	// Env is added to this process's environment, or with CleanEnv replaces it.
	Env      []string
	CleanEnv bool

	// User is who runs the command; nil is the current user.
	User *syscall.Credential

	// SharedDir is a directory that the command inherits already open.
	SharedDir string

	// Abort, if set, is tried before SIGKILL when the parent has gone.
	Abort syscall.Signal
}

// supervise reads a command from standard input and runs it until that input closes.
// Only the parent holds the other end, so the kernel closes it however the parent dies.
func supervise([]string) error {
	// Linux sends the parent-death signal when the spawning thread ends, not its process.
	runtime.LockOSThread()
	// Signals meant for the parent often reach everything with its name. Unlike an
	// ignored signal, a caught one is not inherited by the command.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	syscall.CloseOnExec(reportFD)
	syscall.CloseOnExec(lockFD)
	report := os.NewFile(reportFD, "report")
	defer runtime.KeepAlive(report)

	var c command
	if err := json.NewDecoder(os.Stdin).Decode(&c); err != nil {
		return fmt.Errorf("read the command to supervise: %w", err)
	}
	cmd, err := c.start(os.NewFile(lockFD, "lock"))
	if err != nil {
		return err
	}
	// This fails only if the parent is gone, which the closed input shows too.
	_, _ = fmt.Fprintln(report, cmd.Process.Pid)

	// Both goroutines end with this process.
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	orphaned := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		close(orphaned)
	}()

	select {
	case err := <-exited:
		return err
	case <-orphaned:
		return abort(cmd.Process.Pid, c.Abort, exited)
	}
}

func (c command) start(lock *os.File) (*exec.Cmd, error) {
	if err := os.Unsetenv(roleVariable); err != nil {
		return nil, err
	}
	cmd := exec.Command(c.Path, c.Args...)
	cmd.Dir = c.Dir
	cmd.Env = c.Env
	if !c.CleanEnv {
		cmd.Env = append(os.Environ(), c.Env...)
	}
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.ExtraFiles = []*os.File{lock}
	if c.SharedDir != "" {
		dir, err := os.Open(c.SharedDir)
		if err != nil {
			return nil, err
		}
		defer dir.Close()
		cmd.ExtraFiles = append(cmd.ExtraFiles, dir)
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: c.User, Setpgid: true}
	dieWithParent(cmd.SysProcAttr)
	return cmd, cmd.Start()
}

func abort(pid int, first syscall.Signal, exited <-chan error) error {
	if first != 0 && signalTree(pid, syscall.SIGCONT) == nil && signalOne(pid, first) == nil {
		select {
		case err := <-exited:
			return err
		case <-time.After(abortGrace):
		}
	}
	if err := signalTree(pid, syscall.SIGKILL); err != nil {
		return err
	}
	return <-exited
}
