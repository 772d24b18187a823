package e2e_test

import (
	"bytes"
	"context"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/test/internal/harness"
)

// The parts share one cluster, whose only worker is on a node that can be stopped.
func TestThreadsOnTheirOwnCluster(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, "ROOMLOG_THREAD_MESSAGES_PER_HOUR=3", "ROOMLOG_THREAD_ARCHIVE_AFTER=1ms", "ROOMLOG_AGENT_BACKOFF=10ms")
	front := c.Launch(t, "ROOMLOG_ROLES=ingress,egress")
	worker := c.Launch(t, "ROOMLOG_ROLES=egress,projections", "ROOMLOG_THREAD_IDLE_TIMEOUT=3s", "ROOMLOG_PING_INTERVAL=200ms")
	front.AwaitHealthy(t)
	worker.AwaitHealthy(t)

	threadsIdleOnlyWithNoReplyAwaited(t, worker)
	threadsLimitHoldsAcrossNodes(t, front, worker)
	threadsSurviveTheirWorker(t, front, worker, worker.Kill)
	threadsSurviveTheirWorker(t, front, worker, func() { equal(t, worker.Stop(), 0) })
	threadsKeyStaysSealed(t, front, worker)
	threadsRestoreCallsNoAgentAgain(t, front, worker)
}

func threadsIdleOnlyWithNoReplyAwaited(t *testing.T, n *harness.Node) {
	tn, gate := n.NewTenant(t), make(chan struct{})
	tn.NewAgent(func(a *harness.Answer) {
		a.Await(gate)
		harness.Echo(a)
	})
	asker := tn.ThreadSocket("ann", false)
	harness.ThreadAsk(asker, uuid.NewString(), "slow")
	reconnected := tn.ThreadSocket("ann", false)
	// It opens last and answers pings, so once it is closed the other two have been quiet for longer.
	equal(t, tn.ThreadSocket("bob", false).AwaitClose(), 1000)
	close(gate)
	equal(t, asker.Next("message").Get("content"), "re: slow")
	equal(t, reconnected.Next("message").Get("content"), "re: slow")
	equal(t, tn.As("ann").Get("/threads").Get("threads.0.archived"), true)
	equal(t, asker.AwaitClose(), 1000)
}

func threadsLimitHoldsAcrossNodes(t *testing.T, a, b *harness.Node) {
	tn, thread := a.NewTenant(t), uuid.NewString()
	tn.NewAgent()
	s := tn.ThreadSocket("ann", false)
	for range 3 {
		harness.ThreadAsk(s, thread, "hello")
		s.Next("message")
	}
	tn.Backend = tn.Backend.On(b)
	over := tn.ThreadSocket("ann", false)
	over.Send(harness.ThreadSend(thread, "too many"))
	equal(t, over.AwaitClose(), 1008)
	equal(t, len(threadHistory(s, thread)), 6)
}

func threadsSurviveTheirWorker(t *testing.T, front, worker *harness.Node, end func()) {
	tn, thread := front.NewTenant(t), uuid.NewString()
	agent := tn.NewAgent(func(a *harness.Answer) {
		a.Pieces("half of")
		a.Await(nil)
	}, harness.Say("the ", "whole"))
	s := tn.ThreadSocket("ann", true)
	harness.ThreadAsk(s, thread, "hello")
	begun := s.Next("token").Get("content").Str
	end()
	worker.Restart(t)
	equal(t, threadTokens(s, begun), "the whole")
	// Jobs keep their order, so a second reply to the first would come before this one.
	harness.ThreadAsk(s, thread, "again")
	threadTokens(s, "")
	equal(t, threadHistory(s, thread), []string{"user: hello", "assistant: the whole", "user: again", "assistant: the whole"})
	equal(t, len(agent.Calls()), 3)
}

func threadsKeyStaysSealed(t *testing.T, front, worker *harness.Node) {
	tn := front.NewTenant(t)
	agent := tn.NewAgent(harness.Refuse(401))
	s := tn.ThreadSocket("ann", false)
	harness.ThreadAsk(s, uuid.NewString(), "hello")
	cause := s.Next("error").Get("message").Str

	c := front.Cluster
	client, err := kgo.NewClient(kgo.SeedBrokers(c.KafkaBrokers...), kgo.ConsumeTopics(c.KafkaPrefix+".events"), kgo.FetchMaxWait(time.Second))
	equal(t, err, nil)
	defer client.Close()
	ctx, cancel := context.WithTimeout(t.Context(), harness.Patience)
	defer cancel()
	var log []byte
	for !bytes.Contains(log, []byte(agent.ID)) || !bytes.Contains(log, []byte(cause)) {
		client.PollFetches(ctx).EachRecord(func(r *kgo.Record) { log = append(log, r.Value...) })
		equal(t, ctx.Err(), nil)
	}
	equal(t, strings.Contains(string(log)+front.Stderr()+worker.Stderr(), harness.AgentKey), false)
}

func threadsRestoreCallsNoAgentAgain(t *testing.T, front, worker *harness.Node) {
	tn, thread := front.NewTenant(t), uuid.NewString()
	agent := tn.NewAgent()
	ask := func(text string) {
		s := tn.ThreadSocket("ann", false)
		harness.ThreadAsk(s, thread, text)
		equal(t, s.Next("message").Get("content"), "re: "+text)
	}
	ask("before")
	equal(t, []int{worker.Stop(), front.Stop()}, []int{0, 0})
	empty := storetest.New(t)
	restored := front.Cluster.Start(t, "ROOMLOG_POSTGRES_URL="+empty.PostgresURL, "ROOMLOG_CLICKHOUSE_URL="+empty.ClickHouseURL)
	tn.Backend = tn.Backend.On(restored)
	ask("after")
	equal(t, len(agent.Calls()), 2)
	equal(t, agent.Calls()[1].Conversation(), []string{"user: before", "assistant: re: before", "user: after"})
}
