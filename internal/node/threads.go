package node

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress/threads"
	"github.com/roomlog/roomlog/ingress"
	threadsapi "github.com/roomlog/roomlog/ingress/threads"
	"github.com/roomlog/roomlog/projections/agent"
	"github.com/roomlog/roomlog/projections/state"
)

// threadStoreTimeout bounds a socket's wait for Postgres.
const threadStoreTimeout = 10 * time.Second

// startThreads adds the threads protocol's routes and socket, and the worker that calls agents.
func (n *Node) startThreads(context.Context) error {
	threadsapi.Mount(n.api, n.cfg.ThreadArchiveAfter)
	if n.hub != nil {
		store := &threadStore{state: n.stores.State, gateway: n.gateway}
		if n.cfg.RateLimits {
			store.windows = []state.Window{
				{Limit: n.cfg.ThreadMessagesPerMinute, Per: time.Minute}, {Limit: n.cfg.ThreadMessagesPerHour, Per: time.Hour},
			}
		}
		endpoint := &threads.Endpoint{
			Hub: n.hub, Store: store, Limits: n.cfg.Limits, IdleTimeout: n.cfg.ThreadIdleTimeout,
			MaxJSONDepth: n.cfg.MaxJSONDepth, MaxHeldBytes: n.cfg.SendQueueBytes,
		}
		endpoint.Limits.TextBytes = min(n.cfg.Limits.TextBytes, n.cfg.MaxThreadTextBytes)
		n.endpoints["/chat/ws"] = endpoint.Accept
	}
	if n.stateRunner != nil {
		worker := agent.New(agent.Config{
			Gateway: n.gateway, Jobs: n.stores.State.Jobs, Partitions: n.stateRunner.Partitions, PartitionCount: n.stores.Log.Partitions(),
			Publish: n.signals.Publish, Keyring: n.keyring, Client: n.outbound, Logger: n.logger,
			Timeout: n.cfg.AgentTimeout, Backoff: n.cfg.AgentBackoff, Attempts: n.cfg.AgentAttempts, ContextBytes: n.cfg.AgentContextBytes,
			MaxJobs: n.cfg.MaxAgentJobs, MaxTenantJobs: n.cfg.MaxAgentJobsPerTenant,
		})
		n.stateRunner.Watch(worker.Stored)
		n.tasks.loop(worker.Run)
	}
	return nil
}

// threadStore is Postgres as a threads.Store.
type threadStore struct {
	state   *state.Store
	gateway *ingress.Gateway
	windows []state.Window // none if rate limits are off
}

func (s *threadStore) Threads(ctx context.Context, user domain.Caller, found func(string, string, []int64)) error {
	ctx, cancel := context.WithTimeout(ctx, threadStoreTimeout)
	defer cancel()
	return s.gateway.StoreError(s.state.Threads(ctx, user.Tenant, user.User, found))
}

func threadRateKey(user domain.Caller) string {
	return "threads " + domain.UserStream(user.Tenant, user.User).Key()
}

func (s *threadStore) Spend(ctx context.Context, user domain.Caller) error {
	ctx, cancel := context.WithTimeout(ctx, threadStoreTimeout)
	defer cancel()
	ok, err := s.state.Spend(ctx, threadRateKey(user), s.windows...)
	if err == nil && !ok {
		return domain.Refuse(domain.CodeRateLimited, "rate limit exceeded: %d messages a minute, %d an hour", s.windows[0].Limit, s.windows[1].Limit)
	}
	return s.gateway.StoreError(err)
}

func (s *threadStore) Refund(ctx context.Context, user domain.Caller) {
	if len(s.windows) > 0 {
		ctx, cancel := context.WithTimeout(ctx, threadStoreTimeout)
		defer cancel()
		_ = s.gateway.StoreError(s.state.Refund(ctx, threadRateKey(user))) // logged; the user is one message short
	}
}
