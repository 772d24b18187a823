//go:build long

package e2e_test

import (
	"testing"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/schemas/pb"
	"github.com/roomlog/roomlog/test/internal/harness"
)

// seededTenant is the tenant of a log that is written before any node starts.
const seededTenant = "tenant_0123456789abcdef"

// seedLog writes a tenant, and what the function has its user ann do at the given time.
func seedLog(t *testing.T, c *harness.Cluster, now time.Time, fill func(do func(target string, cmd *pb.Command) (stream string))) {
	topic, w := c.Topic(t), domaintest.NewWorld(1)
	w.Now = now.UnixNano()
	do := func(cmd *pb.Command) string {
		outcome := w.Do(cmd)
		if outcome.Record == nil {
			t.Fatalf("a seed wrote nothing: %v", outcome.Reply)
		}
		topic.Record(outcome.Record)
		topic.Flush()
		return outcome.Record.Events[0].StreamId
	}
	create := &pb.CreateTenant{Name: "Seeded", KeyHash: make([]byte, 32)}
	do(domain.Backend(seededTenant).On("", &pb.Command{Body: &pb.Command_CreateTenant{CreateTenant: create}}))
	ann := domain.Caller{Tenant: seededTenant, User: "ann", Authority: pb.Authority_AUTHORITY_VOUCHED}
	fill(func(target string, cmd *pb.Command) string { return do(ann.On(target, cmd)) })
}

func seededBackend(t *testing.T, n *harness.Node) harness.Tenant {
	key := n.Operator(t).Do("POST", "/admin/tenants/"+seededTenant+"/rotate-key", nil).Want(200).Get("api_key").Str
	return harness.Tenant{ID: seededTenant, Key: key, Backend: n.Anonymous(t).With("X-API-Key", key)}
}
