package e2e_test

import (
	"fmt"
	"strconv"
	"sync"
	"testing"

	"github.com/roomlog/roomlog/internal/e2e/harness"
)

func TestFaultsEveryProtocolOnTwoNodesSeesOneOrder(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	ann := b.NewTenant(t).As("ann")
	room := newThreadRoom(ann)
	var readers, senders []chatClient
	for _, p := range socketProtocols {
		readers = append(readers, p.connect(ann.On(a), room), p.connect(ann, room))
	}
	// The protocols whose rate limits are low send through the node that has none.
	for p, node := range map[*chatProtocol]*harness.Node{overMobile: a, overGame: b, overInbox: b, overThreads: b} {
		senders = append(senders, p.connect(ann.On(node), room))
	}
	const rounds = 40
	for i := range rounds {
		for _, sender := range senders {
			sender.Send(sender.frame(fmt.Sprint(sender.name, " ", i))) // with no wait for the answer, so that they race
		}
		ann.On(a).Send(room.id, fmt.Sprint("REST ", i))
	}

	order, next := []string{"0"}, map[string]int{}
	for range rounds * len(allProtocols) {
		text := readers[0].hear()
		for _, reader := range readers[1:] {
			equal(t, reader.hear(), text)
		}
		var sender string
		var n int
		_, err := fmt.Sscan(text, &sender, &n)
		equal(t, []any{n, err}, []any{next[sender], nil})
		order, next[sender] = append(order, text), n+1
	}
	for _, p := range allProtocols {
		p.wantHistory(ann, room, order)
	}
	equal(t, ann.Get("/rooms/"+room.id).Get("last_seq"), len(order))
}

func TestFaultsAKeyIsOneMessageOnAnyNodeAndOnlyInItsRoom(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	eachProtocol(t, []*chatProtocol{overREST, overGame, overInbox, overThreads}, func(t *testing.T, p *chatProtocol) {
		ann, namesake := b.NewTenant(t).As("ann"), b.NewTenant(t).As("ann")
		for _, user := range []harness.Caller{ann, ann, namesake} {
			room := newThreadRoom(user)
			first, retry := p.connect(user, room), p.connect(user.On(a), room)
			id := first.stores(first.keyedFrame(room.id, "same"))
			equal(t, retry.stores(retry.keyedFrame("a retry", "same")), id)
			overREST.wantHistory(user, room, []string{"0", room.id})
		}
	})
}

// The game protocol resumes by itself. On the others a client connects first, and then reads the history.
func TestFaultsHistoryAndLiveMessagesMeetWithoutAGap(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	eachProtocol(t, []*chatProtocol{overInbox, overMobile, overThreads}, func(t *testing.T, p *chatProtocol) {
		ann := b.NewTenant(t).As("ann")
		room := newThreadRoom(ann)
		const offline, total = 10, 50
		for _, text := range numbers(1, offline) {
			ann.Send(room.id, text)
		}
		var sender sync.WaitGroup
		defer sender.Wait()
		sender.Go(func() {
			for _, text := range numbers(offline+1, total-1) {
				if resp, err := ann.Try("POST", "/rooms/"+room.id+"/messages", object{"content": text}); err != nil || resp.Status != 201 {
					t.Errorf("send %s: %v %s", text, err, resp.Body)
				}
			}
		})
		live := p.connect(ann.On(a), room)
		var history []string
		if p == overThreads {
			// Its live frames and its history look alike, so the history is read where it can be told apart.
			history = overREST.readHistory(ann.On(a), room)
		} else {
			history = p.readHistory(ann.On(a), room)
		}
		equal(t, history, numbers(0, max(len(history)-1, offline)))
		sender.Wait()
		ann.Send(room.id, strconv.Itoa(total))

		first, err := strconv.Atoi(live.hear())
		if err != nil || first > len(history) {
			t.Fatalf("the history ends at %d, and live messages begin at %d (%v)", len(history)-1, first, err)
		}
		for _, text := range numbers(first+1, total) {
			equal(t, live.hear(), text)
		}
	})
}
