package presence

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	heartbeatEvery = time.Second
	// Both are counted in the tracker's own heartbeats, as it hears them.
	settleBeats = 3 // every live node has been heard by then
	deathBeats  = 8 // a node that has been silent for so many is dead
	// deafAfter is how long a tracker trusts what it knows without hearing itself.
	deafAfter = 5 * time.Second
)

// Publisher sends signals to all nodes, this one included. It does not block, and may lose some.
type Publisher interface {
	Publish(key string, signal *pb.Signal)
}

// Tracker is one node's knowledge of who is online. It is safe for concurrent use.
type Tracker struct {
	node      uint64
	publisher Publisher
	wake      chan struct{}

	mu      sync.RWMutex
	local   roster
	peers   map[uint64]*peer
	watcher func(u user, online bool)

	echoes   int64 // how many of its own heartbeats the tracker has heard
	echoedAt time.Time
	settled  bool

	// What is yet to be said.
	changed   map[user]struct{}
	requested [shards]bool
	nextShard int
}

// peer is the copy of another node's users.
type peer struct {
	roster
	heardAt int64 // in the tracker's echoes
	// matched is set once the copy has agreed with a heartbeat.
	matched bool
}

// NewTracker returns a tracker that needs Run running, and Hear called with every signal.
func NewTracker(publisher Publisher) *Tracker {
	return &Tracker{
		node: rand.Uint64(), publisher: publisher, wake: make(chan struct{}, 1),
		peers: map[uint64]*peer{}, changed: map[user]struct{}{}, watcher: func(user, bool) {},
	}
}

// Online reports whether a user has a socket on any node.
func (t *Tracker) Online(tenant, id string) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.holders(userOf(tenant, id)) > 0
}

// Settled reports whether Online can be trusted. It is false for about two seconds after the start,
// until the other nodes' users are known, and again for as long as signals do not get through.
func (t *Tracker) Settled() bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.settled && time.Since(t.echoedAt) < deafAfter
}

// Join counts a socket that has opened on this node.
func (t *Tracker) Join(tenant, id string) { t.count(userOf(tenant, id), 1) }

// Leave undoes one Join.
func (t *Tracker) Leave(tenant, id string) { t.count(userOf(tenant, id), -1) }

func (t *Tracker) count(u user, delta int32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.set(&t.local, u, t.local.count(u)+delta) {
		t.changed[u] = struct{}{}
		wait.Rouse(t.wake)
	}
}

// set is roster.set, and tells the watcher if the user has come to their first node or left their last.
func (t *Tracker) set(r *roster, u user, count int32) bool {
	if !r.set(u, count) {
		return false
	}
	if holders := t.holders(u); holders == 0 || holders == 1 && count > 0 {
		t.watcher(u, holders == 1)
	}
	return true
}

// holders counts the nodes that a user is on.
func (t *Tracker) holders(u user) (n int) {
	shard := u.shard()
	if t.local.sockets[shard][u] > 0 {
		n++
	}
	for _, p := range t.peers {
		if p.sockets[shard][u] > 0 {
			n++
		}
	}
	return n
}
