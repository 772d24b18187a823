package auth

import (
	"context"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	// A lease makes changes wait, so it is asked for only on the second use within busyWithin.
	busyWithin = time.Second
	// maxLeaseBytes bounds the tenants and users that a node keeps.
	maxLeaseBytes = 32 << 20
	leaseOverhead = 400
)

// lease is the last answer about a tenant or a user. Without a reply it only says when that was asked for.
type lease struct {
	asked time.Time
	reply *pb.Reply
}

// holds goes by both clocks: the wall's may be set back, and the monotonic one stands while a machine sleeps.
func (l lease) holds(now time.Time) bool {
	return l.reply != nil && max(now.Sub(l.asked), now.Round(0).Sub(l.asked)) < time.Duration(l.reply.Lease)
}

func newLeases() *otter.Cache[domain.Stream, lease] {
	return otter.Must(&otter.Options[domain.Stream, lease]{
		MaximumWeight: maxLeaseBytes,
		Weigher:       func(_ domain.Stream, l lease) uint32 { return uint32(leaseOverhead + 2*l.reply.SizeVT()) },
	})
}

// unleased returns an Authenticator that asks the owners every time.
func (a *Authenticator) unleased() *Authenticator {
	direct := *a
	direct.leases = nil
	return &direct
}

// read runs a query for a tenant or a user, unless this node holds a lease on its answer.
func (a *Authenticator) read(ctx context.Context, query *pb.Command) (*pb.Reply, error) {
	if a.leases == nil {
		return a.cfg.Directory.Do(ctx, query)
	}
	stream, now := domain.Target(query), time.Now()
	last, known := a.leases.GetIfPresent(stream)
	if last.holds(now) {
		return last.reply, nil
	}
	query.WantsLease = known && now.Sub(last.asked) < busyWithin
	reply, err := a.cfg.Directory.Do(ctx, query)
	if err != nil {
		return nil, err
	}
	if reply.Lease > 0 {
		a.leases.Set(stream, lease{now, reply})
	} else {
		a.leases.Set(stream, lease{asked: now})
	}
	return reply, nil
}

// user returns a user, who exists from this mention on.
func (a *Authenticator) user(ctx context.Context, tenant, id string) (*pb.User, error) {
	reply, err := a.read(ctx, domain.Backend(tenant).On(id, domain.GetUser()))
	if domain.HasCode(err, domain.CodeNotFound) {
		return a.cfg.Directory.User(ctx, tenant, id)
	}
	return reply.GetUser(), err
}
