package harness

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/roomlog/roomlog/domain"
)

// RoomPerPartition returns a channel of ann's for each partition, by partition.
func RoomPerPartition(tenant Tenant) []string {
	rooms := map[int32]string{}
	for len(rooms) < Partitions {
		room := tenant.Room("channel", "ann")
		rooms[domain.RoomStream(tenant.ID, room).Slot().Partition(Partitions)] = room
	}
	var ordered []string
	for _, partition := range slices.Sorted(maps.Keys(rooms)) {
		ordered = append(ordered, rooms[partition])
	}
	return ordered
}

// Traffic sends the numbers from 1 on to each room. It uses no client_message_id and never retries,
// so a refusal fails the test, and only the service's own care keeps a message from being stored twice.
type Traffic struct {
	t      *testing.T
	sender Caller
	// Acked counts the messages of each room.
	Acked   map[string]*atomic.Int64
	stop    atomic.Bool
	senders sync.WaitGroup
}

// StartTraffic sends until Finish, or the end of the test.
func StartTraffic(t *testing.T, sender Caller, rooms []string) *Traffic {
	tr := &Traffic{t: t, sender: sender, Acked: map[string]*atomic.Int64{}}
	t.Cleanup(tr.halt)
	for _, room := range rooms {
		acked := &atomic.Int64{}
		tr.Acked[room] = acked
		tr.senders.Go(func() {
			for n := int64(1); !tr.stop.Load(); n++ {
				resp, err := sender.Try("POST", "/rooms/"+room+"/messages", Object{"content": fmt.Sprint(n)})
				if err != nil || resp.Status != 201 || resp.Get("seq").Int() != n {
					t.Errorf("send %d: %v %s", n, err, resp.Body)
					return
				}
				acked.Store(n)
			}
		})
	}
	return tr
}

func (tr *Traffic) halt() {
	tr.stop.Store(true)
	tr.senders.Wait()
}

// Advances waits until every room has taken some more messages.
func (tr *Traffic) Advances(when string) {
	tr.t.Helper()
	for _, acked := range tr.Acked {
		goal := acked.Load() + 5
		Eventually(tr.t, "every partition advances "+when, func() bool { return acked.Load() >= goal || tr.t.Failed() })
	}
}

// Finish holds each room's history against what was acknowledged.
func (tr *Traffic) Finish() {
	tr.t.Helper()
	tr.halt()
	for room, acked := range tr.Acked {
		history := tr.sender.History(room)
		Equal(tr.t, len(history), acked.Load())
		for i, m := range history {
			Equal(tr.t, m.Get("content"), i+1)
		}
	}
}
