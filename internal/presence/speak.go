package presence

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	// signalKey puts all nodes' signals in one order.
	signalKey = "presence"
	// signalBytes is about the size of the largest signal, far below what a broker refuses.
	signalBytes = 128 << 10
	// Listings are paced, so that they leave room for changes and for others' signals.
	listEvery = 50 * time.Millisecond
	listBytes = 1 << 20
)

// Run tells the other nodes of this one's users until ctx is done, and then that it has none.
func (t *Tracker) Run(ctx context.Context) {
	beats := time.NewTicker(heartbeatEvery)
	defer beats.Stop()
	var listAgain <-chan time.Time // nil unless listings have just been sent
	for beat := true; ; {
		t.speak(beat)
		if listAgain == nil && t.list() {
			listAgain = time.After(listEvery)
		}
		beat = false
		select {
		case <-t.wake:
		case <-beats.C:
			beat = true
		case <-listAgain:
			listAgain = nil
		case <-ctx.Done():
			t.publish(&pb.Presence{Body: &pb.Presence_Goodbye_{Goodbye: &pb.Presence_Goodbye{}}})
			return
		}
	}
}

func (t *Tracker) publish(p *pb.Presence) {
	p.Node = t.node
	t.publisher.Publish(signalKey, &pb.Signal{Body: &pb.Signal_Presence{Presence: p}})
}

// speak sends the changes, and then perhaps a heartbeat, whose digests cover exactly those so far.
func (t *Tracker) speak(beat bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var online, offline []user
	size, left := 0, len(t.changed)
	for u := range t.changed {
		if t.local.count(u) > 0 {
			online = append(online, u)
		} else {
			offline = append(offline, u)
		}
		if size, left = size+u.size(), left-1; size >= signalBytes || left == 0 {
			t.publish(&pb.Presence{Body: &pb.Presence_Changes_{Changes: &pb.Presence_Changes{Online: pack(online), Offline: pack(offline)}}})
			online, offline, size = nil, nil, 0
		}
	}
	t.changed = map[user]struct{}{}
	if beat {
		heartbeat := &pb.Presence_Heartbeat{}
		if digests := t.local.digests; digests != [shards]uint64{} {
			heartbeat.Digests = digests[:]
		}
		t.publish(&pb.Presence{Body: &pb.Presence_Heartbeat_{Heartbeat: heartbeat}})
	}
}

// list sends the next few of the shards that were asked for, and reports whether there were any.
func (t *Tracker) list() bool {
	size := 0
	for size < listBytes {
		shard, ok := t.nextRequested()
		if !ok {
			break
		}
		size += 1 + t.listShard(shard)
	}
	return size > 0
}

// nextRequested goes round the shards, so that repeated requests starve none.
func (t *Tracker) nextRequested() (uint32, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for range shards {
		if t.nextShard = (t.nextShard + 1) % shards; t.requested[t.nextShard] {
			t.requested[t.nextShard] = false
			return uint32(t.nextShard), true
		}
	}
	return 0, false
}

func (t *Tracker) listShard(shard uint32) (size int) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for u := range t.local.sockets[shard] {
		size += u.size()
	}
	parts := make([][]user, 1+size/signalBytes)
	for u := range t.local.sockets[shard] {
		part := u.part(uint32(len(parts)))
		parts[part] = append(parts[part], u)
	}
	for part, users := range parts {
		listing := &pb.Presence_Listing{Shard: shard, Part: uint32(part), Parts: uint32(len(parts)), Users: pack(users)}
		t.publish(&pb.Presence{Body: &pb.Presence_Listing_{Listing: listing}})
	}
	return size
}
