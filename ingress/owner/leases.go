package owner

import (
	"maps"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	// leaseLength is counted by the holder from before its question.
	leaseLength = 500 * time.Millisecond
	// leaseWait is counted by the owner from its answer. The rest is for clocks that run at different rates.
	leaseWait = leaseLength + leaseLength/50
)

// leases lets other nodes go by a tenant's or a user's state for a while without asking, and holds
// back the answer to a change until none of them can still go by the old one.
//
// It sees a term's answers in the order in which they were decided, each once it is proven. So the
// leases given before a change's answer are all that can be older than the change.
type leases struct {
	// inherited is when those of earlier terms have ended. Each was asked for before this term's claim landed.
	inherited time.Time
	byStream  map[domain.Stream]lease
}

// lease has when the last of a stream's leases ends, and when the last that a change has outdated does.
type lease struct{ all, outdated time.Time }

func newLeases(claimed time.Time) leases {
	return leases{inherited: claimed.Add(leaseWait), byStream: map[domain.Stream]lease{}}
}

// grant adds a lease to the answer to a query, if that found its tenant or user.
func (l leases) grant(cmd *pb.Command, reply *pb.Reply, now time.Time) {
	if reply.Tenant != nil || reply.User != nil {
		stream := domain.Target(cmd)
		l.byStream[stream] = lease{all: now.Add(leaseWait), outdated: l.byStream[stream].outdated}
		reply.Lease = int64(leaseLength)
	}
}

// delay returns how long the answer to a change must wait. One that changed nothing may repeat a
// change that is still waiting, and so waits with it.
func (l leases) delay(cmd *pb.Command, reply *pb.Reply, now time.Time) time.Duration {
	stream := domain.Target(cmd)
	out, known := l.byStream[stream]
	if known && reply.Receipt != nil && !reply.Receipt.Unchanged {
		out.outdated = out.all
		l.byStream[stream] = out
	}
	return max(out.outdated.Sub(now), l.inherited.Sub(now), 0)
}

func (l leases) sweep(now time.Time) {
	maps.DeleteFunc(l.byStream, func(_ domain.Stream, out lease) bool { return out.all.Before(now) })
}

// AllowLeases must wait until no node that is ignorant of leases can become an owner.
func (o *Owners) AllowLeases() { o.leasing.Store(true) }

// withLeases returns what is to be called with a command's answer, on the term's goroutine.
func (t *Term) withLeases(cmd *pb.Command, done func(*pb.Reply)) func(*pb.Reply) {
	switch {
	case cmd.WantsLease && t.owners.leasing.Load():
		return func(reply *pb.Reply) {
			t.leases.grant(cmd, reply, time.Now())
			done(reply)
		}
	case domain.OutdatesLeases(cmd):
		return func(reply *pb.Reply) {
			// The answer is proven, so it holds even if the term ends meanwhile.
			if delay := t.leases.delay(cmd, reply, time.Now()); delay > 0 {
				time.AfterFunc(delay, func() { done(reply) })
			} else {
				done(reply)
			}
		}
	}
	return done
}
