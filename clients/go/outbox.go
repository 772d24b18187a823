package roomlog

import (
	"context"
	"fmt"
	"sync"
)

// Pending is a message in an outbox.
type Pending struct {
	done    chan struct{}
	receipt Receipt
	err     error
	attempt func(*socket) (Receipt, error)
}

// Wait returns once the message is stored, or refused for good. If the context ends first, the
// message stays in the outbox. A handler must not wait, since that keeps Run from reconnecting.
func (p *Pending) Wait(ctx context.Context) (Receipt, error) {
	select {
	case <-p.done:
		return p.receipt, p.err
	case <-ctx.Done():
		return Receipt{}, ctx.Err()
	}
}

// outbox makes requests in order, across sockets, until each is answered or refused for good.
// Only one is in flight: were there two, the server could refuse the first for now and store the second.
type outbox struct {
	limit int
	added chan struct{}
	// sending is held for as long as a request is in flight.
	sending sync.Mutex

	mu      sync.Mutex
	waiting []*Pending
}

func newOutbox(limit int) *outbox { return &outbox{limit: limit, added: make(chan struct{}, 1)} }

func (o *outbox) add(attempt func(*socket) (Receipt, error)) (*Pending, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.waiting) >= o.limit {
		return nil, &Error{Code: CodeOutboxFull, Message: fmt.Sprint(o.limit, " are waiting already"), Retryable: true}
	}
	p := &Pending{done: make(chan struct{}), attempt: attempt}
	o.waiting = append(o.waiting, p)
	select {
	case o.added <- struct{}{}:
	default:
	}
	return p, nil
}

// pump sends on a socket for as long as it is open.
func (o *outbox) pump(s *socket) {
	for o.flush(s) == nil {
		select {
		case <-o.added:
		case <-s.ctx.Done():
		}
	}
}

// flush settles all that waits, unless the socket closes first.
func (o *outbox) flush(s *socket) error {
	o.sending.Lock()
	defer o.sending.Unlock()
	for failures := 0; s.ctx.Err() == nil; {
		p := o.head()
		if p == nil {
			return nil
		}
		if receipt, err := p.attempt(s); err != nil && asError(err).Retryable {
			sleep(s.ctx, backoff(failures))
			failures++
		} else {
			o.settleHead(receipt, err)
			failures = 0
		}
	}
	return s.err()
}

// clear fails all that waits. Nothing may be in flight.
func (o *outbox) clear(err error) {
	for o.head() != nil {
		o.settleHead(Receipt{}, err)
	}
}

func (o *outbox) head() *Pending {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.waiting) == 0 {
		return nil
	}
	return o.waiting[0]
}

func (o *outbox) settleHead(receipt Receipt, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	p := o.waiting[0]
	o.waiting[0], o.waiting = nil, o.waiting[1:]
	p.receipt, p.err, p.attempt = receipt, err, nil
	close(p.done)
}
