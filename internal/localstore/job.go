package localstore

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

const (
	// exitTimeout bounds the wait for processes that are on their way out.
	exitTimeout = time.Minute

	maxLogBytes   = 16 << 20
	quotedLogSize = 4 << 10
	quotedLines   = 15
)

// site names the files of one store or tool: site.log takes its output, and
// site.lock is held for as long as any of its processes lives.
type site string

func (s site) logPath() string { return string(s) + ".log" }

// vacant waits until the processes that last ran here are gone, and returns the lock.
func (s site) vacant(ctx context.Context) (*os.File, error) {
	lock, err := lockFile(ctx, string(s)+".lock", exitTimeout)
	if err != nil {
		return nil, fmt.Errorf("wait for the processes of an earlier run to exit: %w", err)
	}
	return lock, nil
}

func (s site) awaitVacancy(ctx context.Context) error {
	lock, err := s.vacant(ctx)
	if err != nil {
		return err
	}
	return lock.Close()
}

// job is one run of a command under a supervisor. It needs no goroutine in this
// process, so that running stores do not show up in a test's check for leaks.
type job struct {
	site       site
	logStart   int64
	pid        int
	supervisor *exec.Cmd
	leash      io.Closer
	report     *os.File
	reaped     bool
	failure    error
}

// launch starts c once the site is vacant.
func launch(ctx context.Context, at site, c command) (*job, error) {
	lock, err := at.vacant(ctx)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	log, logStart, err := openLog(at.logPath())
	if err != nil {
		return nil, err
	}
	defer log.Close()

	j := &job{site: at, logStart: logStart}
	leash, err := j.startSupervisor(lock, log)
	if err != nil {
		return nil, fmt.Errorf("start a supervisor for %s: %w", c.Path, err)
	}
	j.leash = leash
	err = errors.Join(json.NewEncoder(leash).Encode(c), j.report.SetReadDeadline(time.Now().Add(exitTimeout)))
	if err == nil {
		_, err = fmt.Fscanln(j.report, &j.pid)
	}
	if err != nil {
		return nil, errors.Join(j.abandon(), j.explain(fmt.Errorf("could not run %s: %w", c.Path, err)))
	}
	return j, nil
}

func (j *job) startSupervisor(lock, log *os.File) (io.WriteCloser, error) {
	self, err := selfCommand(roleSupervisor)
	if err != nil {
		return nil, err
	}
	report, reporter, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer reporter.Close()

	cmd := exec.Command(self.Path)
	cmd.Args[0] = "localstore-supervisor"
	cmd.Env = append(os.Environ(), self.Env...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.ExtraFiles = []*os.File{reporter, lock}
	// Outside the terminal's session, Ctrl-C reaches the parent alone, which still
	// needs its stores while it shuts down.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	leash, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		report.Close()
		return nil, err
	}
	j.supervisor, j.report = cmd, report
	return leash, nil
}

// exited waits up to patience for the job to end, and reports whether it has.
func (j *job) exited(patience time.Duration) bool {
	if j.reaped {
		return true
	}
	if j.report.SetReadDeadline(time.Now().Add(patience)) != nil {
		return false
	}
	if _, err := io.Copy(io.Discard, j.report); err != nil {
		return false
	}
	j.reaped, j.failure = true, j.supervisor.Wait()
	j.report.Close()
	return true
}

// abandon has the supervisor end the command, as if this process had died.
func (j *job) abandon() error {
	j.leash.Close()
	if !j.exited(exitTimeout) {
		return fmt.Errorf("process %d did not exit", j.pid)
	}
	return nil
}

// explain adds the last lines of this run's output to err.
func (j *job) explain(err error) error {
	path := j.site.logPath()
	log, openErr := os.Open(path)
	if openErr != nil {
		return errors.Join(err, openErr)
	}
	defer log.Close()
	end, seekErr := log.Seek(0, io.SeekEnd)
	tail, readErr := io.ReadAll(io.NewSectionReader(log, max(j.logStart, end-quotedLogSize), quotedLogSize))
	if len(tail) == 0 {
		return errors.Join(err, seekErr, readErr)
	}
	lines := strings.Split(strings.TrimSpace(string(tail)), "\n")
	lines = lines[max(0, len(lines)-quotedLines):]
	return fmt.Errorf("%w; %s ends with:\n  %s", err, path, strings.Join(lines, "\n  "))
}

// runTool runs c to its end.
func runTool(ctx context.Context, at site, c command) error {
	j, err := launch(ctx, at, c)
	if err != nil {
		return err
	}
	for !j.exited(pollInterval) {
		if ctx.Err() != nil {
			return errors.Join(context.Cause(ctx), j.abandon())
		}
	}
	if j.failure != nil {
		return j.explain(fmt.Errorf("%s failed", c.Path))
	}
	return nil
}

// openLog opens a log for appending, after moving a long one aside, and returns its size.
func openLog(path string) (*os.File, int64, error) {
	var size int64
	if info, err := os.Stat(path); err == nil {
		size = info.Size()
	}
	if size > maxLogBytes {
		if err := os.Rename(path, path+".old"); err != nil {
			return nil, 0, err
		}
		size = 0
	}
	log, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	return log, size, err
}
