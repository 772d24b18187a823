package presence

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/wait"
)

const (
	// grace is how long a user may be gone unannounced. A client that moves between nodes can be
	// heard to leave the old one before it is heard to reach the new.
	grace = time.Second
	// lookupPause lets the changes of a storm gather, and so share a query.
	lookupPause   = 25 * time.Millisecond
	lookupUsers   = 2000
	lookupTimeout = 15 * time.Second
	retryPause    = time.Second
	// maxWaiting bounds each kind of change while the directory is away. The rest go unannounced.
	maxWaiting = 1 << 18
)

// Change is a user's coming online or going offline.
type Change struct {
	Tenant, User string
	Online       bool
	// At is when this node learnt of it. It is no news to sockets that opened later, nor to those
	// that were open by Since, which were not told that the user had left.
	At, Since time.Time
}

// Concerns reports whether the change is news to a socket that opened at a time.
func (c Change) Concerns(opened time.Time) bool { return opened.After(c.Since) && !opened.After(c.At) }

// Audience is this node's sockets that want to hear of changes. Its methods must not block.
type Audience interface {
	// Listening reports whether any of them is a tenant's. It may not call the Tracker.
	Listening(tenant string) bool
	// Announce tells of a change to those in the rooms.
	Announce(c Change, roomIDs []string)
}

// Directory returns, for each of some users in turn, the rooms whose members may see their presence.
type Directory func(ctx context.Context, users []domain.Stream) ([][]string, error)

// Announcer takes a Tracker's changes to an Audience. Every node has its own, which serves only that
// node's sockets: so none is told twice, and the users of a dead node need nobody to speak for them.
type Announcer struct {
	audience  Audience
	directory Directory
	logger    *slog.Logger
	wake      chan struct{}

	mu            sync.Mutex
	arrived, left map[user]Change
}

// NewAnnouncer returns the tracker's one announcer, which works while Run does.
func NewAnnouncer(t *Tracker, audience Audience, directory Directory, logger *slog.Logger) *Announcer {
	a := &Announcer{
		audience: audience, directory: directory, logger: logger, wake: make(chan struct{}, 1),
		arrived: map[user]Change{}, left: map[user]Change{},
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.watcher = a.note
	return a
}

func (a *Announcer) note(u user, online bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	c, waiting := Change{Tenant: u.tenant.Value(), User: u.id, Online: online, At: time.Now()}, a.left
	if online {
		c.Since, waiting = a.left[u].At, a.arrived
		delete(a.left, u)
		if earlier, untold := a.arrived[u]; untold {
			c.Since = earlier.Since
		}
	}
	if len(waiting) < maxWaiting && a.audience.Listening(c.Tenant) {
		waiting[u] = c
		wait.Rouse(a.wake)
	}
}

// Run announces until ctx is done.
func (a *Announcer) Run(ctx context.Context) {
	for {
		due, next := a.take()
		for batch := range slices.Chunk(due, lookupUsers) {
			for !a.announce(ctx, batch) {
				if !wait.For(ctx, retryPause) {
					return
				}
			}
		}
		wait.For(ctx, lookupPause)
		select {
		case <-a.wake:
		case <-next:
		case <-ctx.Done():
			return
		}
	}
}

// take returns the changes that are due, and a timer for the next departure if one is waiting.
// Arrivals come first: where a user has both, the departure is the later.
func (a *Announcer) take() (due []Change, next <-chan time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, c := range a.arrived {
		due = append(due, c)
	}
	a.arrived = map[user]Change{}
	now, soonest := time.Now(), grace
	for u, c := range a.left {
		if remains := grace - now.Sub(c.At); remains > 0 {
			soonest = min(soonest, remains)
		} else {
			due = append(due, c)
			delete(a.left, u)
		}
	}
	if len(a.left) == 0 {
		a.left = map[user]Change{} // a map never shrinks
		return due, nil
	}
	return due, time.After(soonest)
}

func (a *Announcer) announce(ctx context.Context, batch []Change) bool {
	users := make([]domain.Stream, len(batch))
	for i, c := range batch {
		users[i] = domain.UserStream(c.Tenant, c.User)
	}
	bounded, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	rooms, err := a.directory(bounded, users)
	if err != nil {
		if ctx.Err() == nil {
			a.logger.Warn("presence updates are delayed", "error", err)
		}
		return false
	}
	for i, c := range batch {
		if len(rooms[i]) > 0 {
			a.audience.Announce(c, rooms[i])
		}
	}
	return true
}
