package inbox

import (
	"sync"
	"sync/atomic"

	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/internal/presence"
)

// audience counts this node's inbox sockets, so that a tenant with none costs presence no query.
type audience struct {
	announced atomic.Uint64 // numbers the changes

	mu       sync.Mutex
	byTenant map[string]int
}

func (a *audience) add(tenant string, delta int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byTenant == nil {
		a.byTenant = map[string]int{}
	}
	if a.byTenant[tenant] += delta; a.byTenant[tenant] == 0 {
		delete(a.byTenant, tenant)
	}
}

// Listening implements presence.Audience.
func (e *Endpoint) Listening(tenant string) bool {
	e.audience.mu.Lock()
	defer e.audience.mu.Unlock()
	return e.audience.byTenant[tenant] > 0
}

// Announce implements presence.Audience. A socket that is in several of the rooms is told once.
func (e *Endpoint) Announce(c presence.Change, roomIDs []string) {
	number, frame := e.audience.announced.Add(1), presenceFrame(c)
	for _, roomID := range roomIDs {
		e.Hub.EachFollower(c.Tenant, roomID, func(p egress.Protocol) {
			if s, ok := p.(*socket); ok && s.announced != number && s.user != c.User && c.Concerns(s.opened) {
				s.announced = number
				s.conn.Push(frame)
			}
		})
	}
}
