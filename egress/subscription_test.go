package egress

import (
	"context"
	"fmt"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/auth"
	"github.com/roomlog/roomlog/schemas/pb"
)

// slowMemberships lets the hub move on while the memberships are being read.
type slowMemberships struct {
	Gateway
	meanwhile func()
	rooms     []*pb.Room
}

func (g *slowMemberships) Memberships(context.Context, domain.Caller) ([]*pb.Room, error) {
	g.meanwhile()
	return g.rooms, nil
}

type versionsSeen struct {
	Protocol
	versions []int64
}

func (p *versionsSeen) Event(d *Delivery) { p.versions = append(p.versions, d.Version) }

// A room's history, one event a character: ann is added (+), removed (-), or there is a message (m).
const history = "m+mm-mm+m-m+mm"

func historyEvent(version int) *Delivery {
	e := &pb.Event{Version: int64(version), Body: &pb.Event_MessagePosted{}}
	switch history[version-1] {
	case '+':
		e.Body = &pb.Event_MembersAdded{MembersAdded: &pb.MembersAdded{Members: []*pb.Member{{UserId: "ann"}}}}
	case '-':
		e.Body = &pb.Event_MembersRemoved{MembersRemoved: &pb.MembersRemoved{UserIds: []string{"ann"}}}
	}
	return newDelivery(e, 1)
}

func memberAt(version int) (member bool) {
	for _, c := range history[:version] {
		member = c == '+' || member && c != '-'
	}
	return member
}

// connect returns what a socket gets if the hub is at one version when it starts to listen and at
// another when its memberships arrive, which were read at a third.
func connect(t *testing.T, listened, returned, snapshot int) []int64 {
	gateway, seen := &slowMemberships{}, &versionsSeen{}
	hub := NewHub(nil, gateway, nil, nil)
	deliver := func(after, last int) {
		for version := after + 1; version <= last; version++ {
			hub.roomEvent(domain.RoomStream("t", "room"), historyEvent(version))
		}
	}
	gateway.meanwhile = func() { deliver(listened, returned) }
	if memberAt(snapshot) {
		gateway.rooms = []*pb.Room{{Id: "room", Version: int64(snapshot)}}
	}
	s := hub.NewSession(nil, &auth.Identity{Caller: domain.Caller{Tenant: "t", User: "ann"}})
	s.protocol, hub.users[s.userKey()] = seen, []*Session{s}
	if err := s.FollowAll(t.Context()); err != nil {
		t.Fatal(err)
	}
	deliver(returned, len(history))
	if s.Close(); len(hub.rooms)+len(hub.users) > 0 {
		t.Fatal("the hub remembers a closed session")
	}
	return seen.versions
}

func TestFollowAllJoinsEveryInterleavingOfHubAndMemberships(t *testing.T) {
	for listened := range len(history) + 1 {
		for returned := listened; returned <= len(history); returned++ {
			// The read waits for the log's end, so it is never older than what the hub had passed.
			for snapshot := listened; snapshot <= len(history); snapshot++ {
				got := connect(t, listened, returned, snapshot)
				name, rest := fmt.Sprintf("listened at %d, returned at %d, read at %d: got %v", listened, returned, snapshot, got), got
				for version := 1; version <= len(history); version++ {
					allowed, sent := memberAt(version) || memberAt(version-1), len(rest) > 0 && rest[0] == int64(version)
					if sent {
						rest = rest[1:]
					}
					if sent && !allowed || !sent && allowed && version > max(returned, snapshot) {
						t.Fatalf("%s, which is wrong at %d", name, version)
					}
				}
				if len(rest) > 0 {
					t.Fatalf("%s, which repeats or is out of order", name)
				}
			}
		}
	}
}
