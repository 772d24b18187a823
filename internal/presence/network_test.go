package presence

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/roomlog/roomlog/schemas/pb"
)

// network stands in for the signals topic inside a synctest bubble: one order for all, with losses on demand.
type network struct {
	t *testing.T

	mu      sync.Mutex
	inboxes []chan []byte
	lose    func(*pb.Presence) bool
	bytes   int
	largest int
}

func simulate(t *testing.T, scenario func(*testing.T, *network)) {
	synctest.Test(t, func(t *testing.T) { scenario(t, &network{t: t}) })
}

func (n *network) Publish(_ string, signal *pb.Signal) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.lose != nil && n.lose(signal.GetPresence()) {
		return
	}
	data, err := signal.MarshalVT()
	if err != nil {
		n.t.Error(err)
	}
	n.bytes, n.largest = n.bytes+len(data), max(n.largest, len(data))
	for _, inbox := range n.inboxes {
		select {
		case inbox <- data:
		default:
		}
	}
}

func (n *network) losing(lose func(*pb.Presence) bool) {
	synctest.Wait()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lose = lose
}

// traffic returns the bytes sent since the last call, and the size of the largest signal.
func (n *network) traffic() (bytes, largest int) {
	synctest.Wait()
	n.mu.Lock()
	defer n.mu.Unlock()
	bytes, n.bytes = n.bytes, 0
	return bytes, n.largest
}

// run starts a task that ends with the test, or sooner.
func (n *network) run(task func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(n.t.Context())
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	n.t.Cleanup(running.Wait)
	return cancel
}

func (n *network) start() (t *Tracker, stop func()) {
	t = NewTracker(n)
	inbox := make(chan []byte, 4096)
	n.mu.Lock()
	n.inboxes = append(n.inboxes, inbox)
	n.mu.Unlock()
	n.run(func(ctx context.Context) {
		for {
			select {
			case data := <-inbox:
				signal := &pb.Signal{}
				if err := signal.UnmarshalVT(data); err != nil {
					n.t.Error(err)
				}
				t.Hear(signal)
			case <-ctx.Done():
				return
			}
		}
	})
	return t, n.run(t.Run)
}

func from(t *Tracker) func(*pb.Presence) bool {
	return func(p *pb.Presence) bool { return p.Node == t.node }
}

// pass moves the bubble's clock.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func wantOnline(t *testing.T, tracker *Tracker, id string, want bool) {
	t.Helper()
	synctest.Wait()
	if got := tracker.Online("t", id); got != want {
		t.Fatalf("%.20s is online: %v, want %v", id, got, want)
	}
}
