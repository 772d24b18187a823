package localstore

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"syscall"
	"time"
)

const (
	// startTimeout allows for crash recovery on a busy machine.
	startTimeout = 3 * time.Minute
	probeTimeout = 10 * time.Second
	// stopGrace is how long a store has to shut down in order. All of them recover from a kill.
	stopGrace = 15 * time.Second
)

// Process is one running store, or one broker of several. Its methods are safe for concurrent use.
type Process struct {
	name    string
	site    site
	command command
	// stopSignal asks for an orderly shutdown.
	stopSignal syscall.Signal
	// prepare, if set, runs before each launch, when no earlier process is left.
	prepare func() error
	// probe succeeds once this store, and not a stranger on its port, answers.
	probe func(context.Context) error

	mu     sync.Mutex
	job    *job
	closed bool
}

// PID returns the id of the store's main process, or 0 if it is not running.
func (p *Process) PID() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.running() {
		return 0
	}
	return p.job.pid
}

// Kill ends the store at once, as a crash would, and waits until it is gone.
func (p *Process) Kill() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.kill()
}

// Stop shuts the store down in order, frozen or not, and waits until it is gone.
func (p *Process) Stop() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.stop()
}

// Restart starts the store again on the same port and data, and returns when it
// answers. A store that is still running is stopped first. Brokers of Apache Kafka
// answer only when most of them run, so restart several at the same time.
func (p *Process) Restart(ctx context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return fmt.Errorf("restart %s: its stack has been stopped", p.name)
	}
	if err := p.stop(); err != nil {
		return err
	}
	if err := p.start(ctx); err != nil {
		return fmt.Errorf("start %s: %w", p.name, err)
	}
	return nil
}

// Freeze suspends the store. Its connections stay open and get no answer until Thaw.
func (p *Process) Freeze() error { return p.signal(syscall.SIGSTOP) }

// Thaw resumes a frozen store.
func (p *Process) Thaw() error { return p.signal(syscall.SIGCONT) }

func (p *Process) signal(sig syscall.Signal) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.running() {
		return fmt.Errorf("%s is not running", p.name)
	}
	return signalTree(p.job.pid, sig)
}

// close stops the store for good.
func (p *Process) close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	return p.stop()
}

func (p *Process) running() bool { return p.job != nil && !p.job.exited(time.Millisecond) }

func (p *Process) start(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, startTimeout, fmt.Errorf("no answer within %s", startTimeout))
	defer cancel()
	if p.prepare != nil {
		if err := p.site.awaitVacancy(ctx); err != nil {
			return err
		}
		if err := p.prepare(); err != nil {
			return err
		}
	}
	j, err := launch(ctx, p.site, p.command)
	if err != nil {
		return err
	}
	p.job = j
	for !j.exited(2 * pollInterval) {
		attempt, cancel := context.WithTimeout(ctx, probeTimeout)
		err := p.probe(attempt)
		cancel()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return errors.Join(j.explain(fmt.Errorf("%w (last try: %w)", context.Cause(ctx), err)), j.abandon())
		}
	}
	return j.explain(errors.New("it exited"))
}

func (p *Process) stop() error {
	if p.running() {
		err := errors.Join(signalTree(p.job.pid, syscall.SIGCONT), signalOne(p.job.pid, p.stopSignal))
		if err != nil {
			return fmt.Errorf("stop %s: %w", p.name, err)
		}
		p.job.exited(stopGrace)
	}
	return p.kill()
}

func (p *Process) kill() error {
	if p.job == nil {
		return nil
	}
	var err error
	if p.running() {
		err = signalTree(p.job.pid, syscall.SIGKILL)
	}
	if err := errors.Join(err, p.job.abandon(), p.site.awaitVacancy(context.Background())); err != nil {
		return fmt.Errorf("end %s: %w", p.name, err)
	}
	p.job = nil
	return nil
}
