package route

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// queue holds a partition's unanswered commands in the order submitted. Each new link gets all of
// them before any later one, which is what keeps a sender's order through a handover.
type queue struct {
	total *atomic.Int64 // the bytes of all queues

	mu     sync.Mutex
	calls  []*call // answered ones leave once they are at the front
	bytes  int64
	link   link
	closed bool
}

type call struct {
	queue *queue
	cmd   *pb.Command
	done  func(*pb.Reply) // nil once answered
	since time.Time
	bytes int64
}

func (q *queue) add(cmd *pb.Command, done func(*pb.Reply)) bool {
	c := &call{q, cmd, done, time.Now(), int64(cmd.SizeVT() + commandOverhead)}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed || q.bytes > maxPendingBytes/4 || q.total.Load() > maxPendingBytes {
		return false
	}
	q.calls = append(q.calls, c)
	q.bytes += c.bytes
	q.total.Add(c.bytes)
	if q.link != nil {
		q.link.Submit(cmd, c.answer)
	}
	return true
}

// answer gives the first reply that comes, whichever link it is from.
func (c *call) answer(reply *pb.Reply) {
	q := c.queue
	q.mu.Lock()
	done := c.done
	if done != nil {
		c.cmd, c.done = nil, nil
		q.bytes -= c.bytes
		q.total.Add(-c.bytes)
	}
	for len(q.calls) > 0 && q.calls[0].done == nil {
		q.calls[0] = nil
		q.calls = q.calls[1:]
	}
	q.mu.Unlock()
	if done != nil {
		done(reply)
	}
}

func (q *queue) linked() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.link != nil
}

func (q *queue) attach(l link) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.link = l; l == nil {
		return
	}
	for _, c := range q.calls {
		// After this process was frozen, a command may be older than any owner's memory of its id.
		if c.done != nil && time.Since(c.since) < patience {
			l.Submit(c.cmd, c.answer)
		}
	}
}

// expire refuses the commands that were submitted by a time.
func (q *queue) expire(by time.Time) {
	for {
		q.mu.Lock()
		var oldest *call
		if len(q.calls) > 0 && !q.calls[0].since.After(by) {
			oldest = q.calls[0]
		}
		q.mu.Unlock()
		if oldest == nil {
			return
		}
		oldest.answer(domain.RefusalReply(errTimeout))
	}
}

func (q *queue) close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	q.expire(time.Now())
}
