package egress

import (
	"context"

	"github.com/roomlog/roomlog/domain"
)

// While a subscription catches up it holds back this much of the newest events, and lets the rest go.
const (
	maxHeldEvents = 1024
	maxHeldBytes  = 128 << 10
)

// subscription is a session's place in one room's events. The hub's lock guards it.
type subscription struct {
	session *Session
	room    domain.Stream
	index   int // in the hub's list for the room; -1 once ended

	live bool
	// after is the version up to which events are not wanted. Before the subscription is live, it is
	// the version up to which they have been let go.
	after     int64
	held      []*Delivery
	heldBytes int
}

// subscribe replaces the session's subscription to the room, if it has one.
func (s *Session) subscribe(roomID string) *subscription {
	if old := s.subs[roomID]; old != nil {
		old.end()
	}
	sub := &subscription{session: s, room: domain.RoomStream(s.Caller().Tenant, roomID), index: -1}
	if s.subs != nil {
		key := sub.room.Key()
		sub.index = len(s.hub.rooms[key])
		s.hub.rooms[key] = append(s.hub.rooms[key], sub)
		s.subs[roomID] = sub
	}
	return sub
}

func (sub *subscription) end() {
	if sub.index < 0 {
		return
	}
	key, rooms := sub.room.Key(), sub.session.hub.rooms
	subs := rooms[key]
	last := len(subs) - 1
	subs[sub.index] = subs[last]
	subs[sub.index].index = sub.index
	subs[last] = nil
	if rooms[key] = subs[:last]; last == 0 {
		delete(rooms, key)
	}
	delete(sub.session.subs, sub.room.ID)
	sub.index, sub.held = -1, nil
}

func (sub *subscription) cancel() {
	sub.session.hub.mu.Lock()
	defer sub.session.hub.mu.Unlock()
	sub.end()
}

func (sub *subscription) offer(d *Delivery) {
	switch {
	case !sub.live:
		sub.hold(d)
	case d.Version > sub.after:
		if seen := d.seenBy(sub.session.user); seen != nil {
			sub.session.protocol.Event(seen)
		}
		if d.Ends(sub.session.user) {
			sub.end()
		}
	}
}

func (sub *subscription) hold(d *Delivery) {
	sub.held = append(sub.held, d)
	sub.heldBytes += d.bytes
	for len(sub.held) > maxHeldEvents || sub.heldBytes > maxHeldBytes {
		sub.after = sub.held[0].Version
		sub.heldBytes -= sub.held[0].bytes
		sub.held[0] = nil
		sub.held = sub.held[1:]
	}
}

// goLive delivers every event after a version from now on. It fails if some of them were let go.
func (sub *subscription) goLive(version int64) bool {
	sub.session.hub.mu.Lock()
	defer sub.session.hub.mu.Unlock()
	if sub.after > version {
		return false
	}
	held := sub.held
	sub.live, sub.after, sub.held = true, version, nil
	for _, d := range held {
		if sub.index >= 0 {
			sub.offer(d)
		}
	}
	return true
}

// FollowAll subscribes the session to all of its user's rooms, now and as they come and go.
// It gets every event that is decided after the call has returned.
//
// The session listens first and reads its memberships second, so each change is in one of the two.
// Where it is in both, the versions say which is newer.
func (s *Session) FollowAll(ctx context.Context) error {
	s.hub.mu.Lock()
	s.followsAll, s.removals = true, map[string]int64{}
	s.hub.mu.Unlock()
	rooms, err := s.hub.Gateway.Memberships(ctx, s.Caller())
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	for _, room := range rooms {
		if len(s.hub.stopped) > 0 && s.hub.stopped[s.hub.partitionOf(domain.RoomStream(s.Caller().Tenant, room.Id))] {
			err = errUnreadable
		}
		if s.subs[room.Id] == nil && s.removals[room.Id] <= room.Version {
			sub := s.subscribe(room.Id)
			sub.live, sub.after = true, room.Version
		}
	}
	s.removals = nil
	return err
}

// Unfollow ends all of the session's subscriptions, and FollowAll.
func (s *Session) Unfollow() {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	s.unfollow()
}

func (s *Session) unfollow() {
	s.followsAll = false
	for _, sub := range s.subs {
		sub.end()
	}
}

// Follows reports whether the session gets a room's events.
func (s *Session) Follows(roomID string) bool {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	return s.subs[roomID] != nil
}

func (s *Session) admitted(roomID string, version int64) {
	if s.followsAll && s.subs[roomID] == nil {
		sub := s.subscribe(roomID)
		sub.live, sub.after = true, version-1
	}
}

func (s *Session) removed(roomID string, version int64) {
	if s.removals != nil {
		s.removals[roomID] = version
	}
}
