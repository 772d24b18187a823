package e2e_test

import (
	"fmt"
	"strconv"
	"sync"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestFaultsEveryProtocolOnTwoNodesSeesOneOrder(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	ann := b.NewTenant(t).As("ann")
	room := harness.NewThreadRoom(ann)
	var readers, senders []harness.Client
	for _, p := range harness.SocketProtocols {
		readers = append(readers, p.Connect(ann.On(a), room), p.Connect(ann, room))
	}
	// The protocols whose rate limits are low send through the node that has none.
	for p, node := range map[*harness.Protocol]*harness.Node{harness.OverMobile: a, harness.OverGame: b, harness.OverInbox: b, harness.OverThreads: b} {
		senders = append(senders, p.Connect(ann.On(node), room))
	}
	const rounds = 40
	for i := range rounds {
		for _, sender := range senders {
			sender.Send(sender.Frame(fmt.Sprint(sender.Name, " ", i))) // with no wait for the answer, so that they race
		}
		ann.On(a).Send(room.ID, fmt.Sprint("REST ", i))
	}

	order, next := []string{"0"}, map[string]int{}
	for range rounds * len(harness.AllProtocols) {
		text := readers[0].Hear()
		for _, reader := range readers[1:] {
			equal(t, reader.Hear(), text)
		}
		var sender string
		var n int
		_, err := fmt.Sscan(text, &sender, &n)
		equal(t, []any{n, err}, []any{next[sender], nil})
		order, next[sender] = append(order, text), n+1
	}
	for _, p := range harness.AllProtocols {
		p.WantHistory(ann, room, order)
	}
	equal(t, ann.Get("/rooms/"+room.ID).Get("last_seq"), len(order))
}

func TestFaultsAKeyIsOneMessageOnAnyNodeAndOnlyInItsRoom(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	harness.EachProtocol(t, []*harness.Protocol{harness.OverREST, harness.OverGame, harness.OverInbox, harness.OverThreads}, func(t *testing.T, p *harness.Protocol) {
		ann, namesake := b.NewTenant(t).As("ann"), b.NewTenant(t).As("ann")
		for _, user := range []harness.Caller{ann, ann, namesake} {
			room := harness.NewThreadRoom(user)
			first, retry := p.Connect(user, room), p.Connect(user.On(a), room)
			id := first.Stores(first.KeyedFrame(room.ID, "same"))
			equal(t, retry.Stores(retry.KeyedFrame("a retry", "same")), id)
			harness.OverREST.WantHistory(user, room, []string{"0", room.ID})
		}
	})
}

// The game protocol resumes by itself. On the others a client connects first, and then reads the history.
func TestFaultsHistoryAndLiveMessagesMeetWithoutAGap(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	harness.EachProtocol(t, []*harness.Protocol{harness.OverInbox, harness.OverMobile, harness.OverThreads}, func(t *testing.T, p *harness.Protocol) {
		ann := b.NewTenant(t).As("ann")
		room := harness.NewThreadRoom(ann)
		const offline, total = 10, 50
		for _, text := range numbers(1, offline) {
			ann.Send(room.ID, text)
		}
		var sender sync.WaitGroup
		defer sender.Wait()
		sender.Go(func() {
			for _, text := range numbers(offline+1, total-1) {
				if resp, err := ann.Try("POST", "/rooms/"+room.ID+"/messages", object{"content": text}); err != nil || resp.Status != 201 {
					t.Errorf("send %s: %v %s", text, err, resp.Body)
				}
			}
		})
		live := p.Connect(ann.On(a), room)
		var history []string
		if p == harness.OverThreads {
			// Its live frames and its history look alike, so the history is read where it can be told apart.
			history = harness.OverREST.ReadHistory(ann.On(a), room)
		} else {
			history = p.ReadHistory(ann.On(a), room)
		}
		equal(t, history, numbers(0, max(len(history)-1, offline)))
		sender.Wait()
		ann.Send(room.ID, strconv.Itoa(total))

		first, err := strconv.Atoi(live.Hear())
		if err != nil || first > len(history) {
			t.Fatalf("the history ends at %d, and live messages begin at %d (%v)", len(history)-1, first, err)
		}
		for _, text := range numbers(first+1, total) {
			equal(t, live.Hear(), text)
		}
	})
}
