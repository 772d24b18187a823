package presence

import (
	"time"

	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Hear takes the signals of all nodes, one at a time and in their order.
func (t *Tracker) Hear(signal *pb.Signal) {
	switch p := signal.GetPresence(); {
	case p == nil:
	case p.GetGoodbye() != nil:
		t.forget(p.Node)
	case p.Node != t.node:
		t.hearPeer(p)
	case p.GetHeartbeat() != nil:
		for _, dead := range t.hearEcho() {
			t.forget(dead)
		}
	}
}

// hearEcho moves the clock on, and returns the nodes that have been silent for too long.
func (t *Tracker) hearEcho() (dead []uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.echoes++
	t.echoedAt = time.Now()
	complete := t.echoes >= settleBeats
	for node, p := range t.peers {
		if t.echoes-p.heardAt >= deathBeats {
			dead = append(dead, node)
		}
		complete = complete && p.matched
	}
	t.settled = t.settled || complete
	return dead
}

func (t *Tracker) hearPeer(said *pb.Presence) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.peers[said.Node]
	if p == nil {
		p = &peer{}
		t.peers[said.Node] = p
	}
	p.heardAt = t.echoes
	switch body := said.Body.(type) {
	case *pb.Presence_Changes_:
		for u := range unpack(body.Changes.Online) {
			t.set(&p.roster, u, 1)
		}
		for u := range unpack(body.Changes.Offline) {
			t.set(&p.roster, u, 0)
		}
	case *pb.Presence_Heartbeat_:
		t.compare(said.Node, p, body.Heartbeat)
	case *pb.Presence_Request_:
		t.takeRequest(body.Request)
	case *pb.Presence_Listing_:
		t.replace(p, body.Listing)
	}
}

// compare asks for the shards in which the copy differs. What is lost of the request or its answer
// shows at the next heartbeat.
func (t *Tracker) compare(node uint64, p *peer, heartbeat *pb.Presence_Heartbeat) {
	var digests [shards]uint64
	copy(digests[:], heartbeat.Digests)
	request := &pb.Presence_Request{Node: node}
	for shard := range uint32(shards) {
		if digests[shard] != p.digests[shard] {
			request.Shards = append(request.Shards, shard)
		}
	}
	if len(request.Shards) == 0 {
		p.matched = true
		return
	}
	t.publish(&pb.Presence{Body: &pb.Presence_Request_{Request: request}})
}

func (t *Tracker) takeRequest(request *pb.Presence_Request) {
	if request.Node != t.node {
		return
	}
	for _, shard := range request.Shards {
		t.requested[shard%shards] = true
	}
	wait.Rouse(t.wake)
}

func (t *Tracker) replace(p *peer, listing *pb.Presence_Listing) {
	if listing.Shard >= shards || listing.Parts == 0 {
		return
	}
	listed := map[user]bool{}
	for u := range unpack(listing.Users) {
		listed[u] = true
		t.set(&p.roster, u, 1)
	}
	for u := range p.sockets[listing.Shard] {
		if !listed[u] && u.part(listing.Parts) == listing.Part {
			t.set(&p.roster, u, 0)
		}
	}
}

// forget drops a node's users shard by shard, so that sockets can open in between.
func (t *Tracker) forget(node uint64) {
	for shard := range shards {
		t.mu.Lock()
		if p := t.peers[node]; p != nil {
			for u := range p.sockets[shard] {
				t.set(&p.roster, u, 0)
			}
		}
		t.mu.Unlock()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.peers, node)
}
