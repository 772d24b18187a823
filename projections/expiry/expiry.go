// Package expiry makes dead letters of the notifications that have waited too long. It finds them in
// the state projection, and leaves the decision to each mailbox's owner. It writes to no database.
package expiry

import (
	"context"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	maxInterval  = 5 * time.Second
	roundSize    = 2000
	roundTimeout = 30 * time.Second
)

// Gateway takes commands.
type Gateway interface {
	DoAll(ctx context.Context, cmds []*pb.Command) ([]*pb.Reply, error)
	Settled(ctx context.Context) (*state.Store, error)
}

// Worker expires the notifications of this node's partitions.
type Worker struct {
	Gateway    Gateway
	Store      *state.Store
	Partitions func() []int32
	TTL        time.Duration
	// Failed counts dead letters.
	Failed prometheus.Counter
	Logger *slog.Logger
}

// Run works until ctx is done.
func (w *Worker) Run(ctx context.Context) {
	for more := false; more || wait.For(ctx, min(w.TTL/4, maxInterval)); {
		var err error
		if more, err = w.round(ctx); err != nil && ctx.Err() == nil {
			w.Logger.Warn("notifications could not be expired, and will be tried again", "error", err)
		}
	}
}

// round reports whether any expired, and so whether there may be more.
func (w *Worker) round(ctx context.Context) (more bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	overdue, err := w.Store.OverdueNotifications(ctx, w.Partitions(), time.Now().Add(-w.TTL).UnixNano(), roundSize)
	if len(overdue) == 0 {
		return false, err
	}
	cmds := make([]*pb.Command, len(overdue))
	for i, o := range overdue {
		expire := &pb.Command_ExpireNotifications{ExpireNotifications: &pb.ExpireNotifications{Seq: o.Seq}}
		cmds[i] = domain.Backend(o.Tenant).On(o.UserID, &pb.Command{Body: expire})
	}
	replies, err := w.Gateway.DoAll(ctx, cmds)
	if err != nil {
		return false, err
	}
	for _, reply := range replies {
		w.Failed.Add(float64(reply.Receipt.Count))
		more = more || reply.Receipt.Count > 0
	}
	_, err = w.Gateway.Settled(ctx)
	return more && err == nil, err
}
