package e2e_test

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/e2e/harness"
)

// roomPerPartition returns a channel of ann's for each partition, by partition.
func roomPerPartition(tenant harness.Tenant) []string {
	rooms := map[int32]string{}
	for len(rooms) < harness.Partitions {
		room := tenant.Room("channel", "ann")
		rooms[domain.RoomStream(tenant.ID, room).Slot().Partition(harness.Partitions)] = room
	}
	var ordered []string
	for _, partition := range slices.Sorted(maps.Keys(rooms)) {
		ordered = append(ordered, rooms[partition])
	}
	return ordered
}

// traffic sends the numbers from 1 on to each room. It uses no client_message_id and never retries,
// so a refusal fails the test, and only the service's own care keeps a message from being stored twice.
type traffic struct {
	t       *testing.T
	sender  harness.Caller
	acked   map[string]*atomic.Int64
	stop    atomic.Bool
	senders sync.WaitGroup
}

func startTraffic(t *testing.T, sender harness.Caller, rooms []string) *traffic {
	tr := &traffic{t: t, sender: sender, acked: map[string]*atomic.Int64{}}
	t.Cleanup(tr.halt)
	for _, room := range rooms {
		acked := &atomic.Int64{}
		tr.acked[room] = acked
		tr.senders.Go(func() {
			for n := int64(1); !tr.stop.Load(); n++ {
				resp, err := sender.Try("POST", "/rooms/"+room+"/messages", object{"content": fmt.Sprint(n)})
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

func (tr *traffic) halt() {
	tr.stop.Store(true)
	tr.senders.Wait()
}

// advances waits until every room has taken some more messages.
func (tr *traffic) advances(when string) {
	tr.t.Helper()
	for _, acked := range tr.acked {
		goal := acked.Load() + 5
		eventually(tr.t, "every partition advances "+when, func() bool { return acked.Load() >= goal || tr.t.Failed() })
	}
}

// finish holds each room's history against what was acknowledged.
func (tr *traffic) finish() {
	tr.t.Helper()
	tr.halt()
	for room, acked := range tr.acked {
		history := tr.sender.History(room)
		equal(tr.t, len(history), acked.Load())
		for i, m := range history {
			equal(tr.t, m.Get("content"), i+1)
		}
	}
}
