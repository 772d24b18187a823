package e2e_test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestSendsThroughTwoNodesHaveOneOrder(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room := tenant.Room("group", "ann", "ben", "cy")
	readers := []harness.Game{tenant.As("cy").Join(room), tenant.As("cy").On(b).Join(room)}
	var senders sync.WaitGroup
	for _, sender := range []harness.Caller{tenant.As("ann"), tenant.As("ben").On(b)} {
		senders.Go(func() {
			for i := range 100 {
				if resp, err := sender.Try("POST", "/rooms/"+room+"/messages", object{"content": fmt.Sprint(i)}); err != nil || resp.Status != 201 {
					t.Errorf("send: %v %s", err, resp.Body)
				}
			}
		})
	}
	senders.Wait()
	history, next := tenant.As("cy").History(room), map[string]int{}
	equal(t, len(history), 200)
	for i, m := range history {
		sender := m.Get("sender_id").Str
		equal(t, m.Get("[seq,content]"), fmt.Sprintf(`[%d,"%d"]`, i+1, next[sender]))
		next[sender]++
		for _, reader := range readers {
			equal(t, reader.Message().Get("[message_id,actor.participant_id,body,sent_at]"), m.Get("[message_id,sender_id,content,created_at]"))
		}
	}
}

func TestOneClientMessageIDInTwoRoomsOrTenantsIsTwoMessages(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	one, other := a.NewTenant(t), a.NewTenant(t)
	for room, tenant := range map[string]harness.Tenant{
		one.Room("dm", "ann", "ben"): one, one.Room("group", "ann"): one, other.Room("dm", "ann", "ben"): other,
	} {
		tenant.As("ann").Do("POST", "/rooms/"+room+"/messages", object{"content": room, "client_message_id": "same"}).Want(201)
		equal(t, tenant.As("ann").Get("/rooms/"+room+"/messages").Get("#.content"), `["`+room+`"]`)
	}
}
