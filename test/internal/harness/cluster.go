package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/roomlog/roomlog/ingress/owner"
	"github.com/roomlog/roomlog/internal/localstore"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
)

// What every cluster is set up with.
const (
	MasterKey  = "the-master-key"
	Partitions = 4
	// AllowedOrigin is the one origin in allowed_origins.
	AllowedOrigin = "https://app.example"
)

// Cluster is one deployment: a log, two databases, and any nodes on them.
type Cluster struct {
	storetest.Stores
	// Stack is set if the stores are this cluster's alone.
	Stack *localstore.Stack
	// Env is the settings of all its nodes and commands. A later entry overrides an earlier one.
	Env []string
	// Build is what its nodes and commands run.
	Build Build
}

func newCluster(stores storetest.Stores, settings []string) *Cluster {
	return &Cluster{Stores: stores, Env: append([]string{
		"ROOMLOG_KAFKA_BROKERS=" + strings.Join(stores.KafkaBrokers, ","),
		"ROOMLOG_KAFKA_PREFIX=" + stores.KafkaPrefix,
		fmt.Sprint("ROOMLOG_KAFKA_PARTITIONS=", Partitions),
		"ROOMLOG_POSTGRES_URL=" + stores.PostgresURL,
		"ROOMLOG_CLICKHOUSE_URL=" + stores.ClickHouseURL,
		"ROOMLOG_CLUSTER_SECRET=the-cluster-secret",
		"ROOMLOG_ENCRYPTION_KEY=the-encryption-key",
		"ROOMLOG_OUTBOUND_NETWORKS=127.0.0.0/8",
		"ROOMLOG_ALLOWED_ORIGINS=" + AllowedOrigin,
		"MASTER_API_KEY=" + MasterKey,
		"DEFAULT_RATE_LIMIT=100000",
	}, settings...)}
}

// NewCluster returns an empty deployment on the shared stores, with no node yet. Settings are KEY=value.
func NewCluster(t testing.TB, settings ...string) *Cluster {
	return newCluster(storetest.New(t), settings)
}

// NewPrivateCluster is NewCluster on stores that the test may break. It costs seconds more.
func NewPrivateCluster(t testing.TB, settings ...string) *Cluster {
	stores, stack := storetest.Private(t)
	c := newCluster(stores, settings)
	c.Stack = stack
	return c
}

// With returns the same deployment, on which another build starts nodes and runs commands.
func (c Cluster) With(build Build) *Cluster {
	c.Build = build
	return &c
}

// Spawn starts a roomlog command on the cluster.
func (c *Cluster) Spawn(t testing.TB, args ...string) *Process {
	return c.Build.Spawn(t, c.Env, args...)
}

// Run runs a command with the stores' settings and no secret, and wants an exit code and some words in its output.
func (c *Cluster) Run(t testing.TB, code int, args string, words ...string) *Process {
	t.Helper()
	env := slices.Concat(c.Env, []string{"ROOMLOG_CLUSTER_SECRET=", "ROOMLOG_ENCRYPTION_KEY=", "MASTER_API_KEY="})
	p := c.Build.Spawn(t, env, strings.Fields(args)...)
	p.WantExit(t, code, words...)
	return p
}

// Node is a `roomlog serve`.
type Node struct {
	*Process
	Cluster *Cluster
	// Addr stays the same through a restart.
	Addr     string
	settings []string
}

// FreeAddr returns a loopback address whose port is below those that the system and the local
// stores pick, so that it is still free after a restart.
func FreeAddr(t testing.TB) string {
	for range 100 {
		port := 10_000 + rand.IntN(10_000)
		if _, given := givenPorts.LoadOrStore(port, true); given {
			continue
		}
		if l, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil && l.Close() == nil {
			return l.Addr().String()
		}
	}
	t.Fatal("found no free port")
	return ""
}

var givenPorts sync.Map

// Launch starts a node with further settings, and does not wait for it.
func (c *Cluster) Launch(t testing.TB, settings ...string) *Node {
	n := &Node{Cluster: c, Addr: FreeAddr(t), settings: settings}
	n.Process = n.Cluster.Build.Spawn(t, n.env(), "serve", "--listen", n.Addr)
	return n
}

// Start starts a node with further settings, and waits until it is healthy.
func (c *Cluster) Start(t testing.TB, settings ...string) *Node {
	t.Helper()
	return c.Launch(t, settings...).AwaitHealthy(t)
}

func (n *Node) isThisBuild() bool { return n.Cluster == nil || n.Cluster.Build == ThisBuild }

func (n *Node) env() []string { return slices.Concat(n.Cluster.Env, n.settings) }

// Restart starts a node that has ended again, and waits until it is healthy.
func (n *Node) Restart(t testing.TB) {
	t.Helper()
	n.Process = n.Cluster.Build.Spawn(t, n.env(), "serve", "--listen", n.Addr)
	n.AwaitHealthy(t)
}

// AwaitHealthy waits until /health gives 200.
func (n *Node) AwaitHealthy(t testing.TB) *Node {
	t.Helper()
	Eventually(t, "the node is healthy", func() bool {
		if n.Exited() {
			t.Fatalf("the node has ended:\n%s", n.tail())
		}
		resp, err := client.Get("http://" + n.Addr + "/health")
		return err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK
	})
	return n
}

var shared struct {
	once     sync.Once
	a, b     *Node
	spawned  []*Process
	exitCode int
}

// Shared returns the two nodes, each with all roles, of the cluster that tests share. Tests keep
// apart by having tenants of their own, and must not stop these nodes.
// The first has the default limits, but a high one for REST. The second has none.
func Shared(t testing.TB) (limited, unlimited *Node) {
	t.Helper()
	shared.once.Do(func() {
		c := newCluster(storetest.New(t), []string{"ROOMLOG_WEBHOOK_BACKOFF=50ms", "ROOMLOG_AGENT_BACKOFF=50ms"})
		start := func(settings ...string) (n *Node) {
			n = &Node{Cluster: c, Addr: FreeAddr(t), settings: settings}
			p, err := c.Build.spawn(n.env(), []string{"serve", "--listen", n.Addr})
			if err != nil {
				t.Fatal(err)
			}
			n.Process, shared.spawned = p, append(shared.spawned, p)
			return n
		}
		a, b := start(), start("ROOMLOG_RATE_LIMITS=off")
		shared.a, shared.b = a.AwaitHealthy(t), b.AwaitHealthy(t)
	})
	if shared.b == nil {
		t.Fatal("the shared cluster did not start")
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the shared nodes' logs end with:\n%s\n%s", shared.a.tail(), shared.b.tail())
		}
	})
	return shared.a, shared.b
}

func stopShared() {
	for _, p := range shared.spawned {
		if err := p.finish(); err != nil {
			fmt.Fprintln(os.Stderr, "FAIL: a shared node:", err)
			shared.exitCode = 1
		}
	}
}

// AwaitOwners waits until the partitions are shared out among so many nodes.
func AwaitOwners(t *testing.T, cluster *Cluster, want int) {
	t.Helper()
	log := cluster.Log(t)
	Eventually(t, fmt.Sprint(want, " nodes own the partitions"), func() bool {
		assignments, _ := log.Assignments(t.Context(), owner.Group)
		nodes := map[string]bool{}
		for _, node := range assignments {
			nodes[node.Name] = true
		}
		return len(assignments) == Partitions && len(nodes) == want
	})
}
