// Package check_test checks the files in deploy/ without a container engine. It is a module of its
// own, so that Helm and compose-go stay out of the server's; go.work lends it the server's harness.
package check_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

var (
	equal = harness.Equal
	roles = []string{"ingress", "egress", "projections"}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, about string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), about) {
		t.Errorf("want an error about %s, got: %v", about, err)
	}
}

// container is a node that runs on loopback in place of an image.
type container struct {
	*harness.Node
	internalAddr string
	// toLoopback gives the node's own ports their stand-ins.
	toLoopback *strings.Replacer
}

// launch starts a node with the arguments and the KEY=value settings of a container, and no others.
func launch(t *testing.T, args, env []string) container {
	public, internal := harness.FreeAddr(t), harness.FreeAddr(t)
	c := container{internalAddr: internal, toLoopback: strings.NewReplacer("127.0.0.1:8080", public, "=:8080", "="+public, "=:8081", "="+internal)}
	c.Node = &harness.Node{Addr: public, Process: harness.Spawn(t, c.mapped(env), c.mapped(args)...)}
	return c
}

func (c container) mapped(words []string) []string {
	words = slices.Clone(words)
	for i, word := range words {
		words[i] = c.toLoopback.Replace(word)
	}
	return words
}

// converse takes a message through every role, and returns the tenant and the socket that it reached.
func converse(t *testing.T, nodes map[string]container) (harness.Tenant, harness.Game) {
	for _, node := range nodes {
		node.AwaitHealthy(t)
	}
	tenant := nodes["egress"].NewTenant(t)
	room := tenant.Room("group", "ann", "bob")
	socket := tenant.Bearer("bob").Join(room, 0)
	tenant.As("ann").On(nodes["ingress"].Node).Send(room, "deployed")
	equal(t, socket.Message().Get("body"), "deployed")
	equal(t, tenant.As("bob").Unread(room), 1)
	harness.Eventually(t, "ClickHouse has the message", func() bool {
		return tenant.As("bob").Get("/search?q=deployed").Get("messages.#").Int() == 1
	})
	return tenant, socket
}

// drain stops the nodes as an orchestrator does.
func drain(t *testing.T, nodes map[string]container, socket harness.Game) {
	equal(t, nodes["egress"].Stop(), 0)
	equal(t, socket.AwaitClose(), 1001)
	equal(t, nodes["ingress"].Stop(), 0)
	equal(t, nodes["projections"].Stop(), 0)
}
