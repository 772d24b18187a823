package e2e_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/google/uuid"

	"github.com/roomlog/roomlog/internal/e2e/harness"
)

func TestFaultsAddedToAGroupWhileAMobileSocketConnects(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann := tenant.As("ann")
	group := ann.Do("POST", "/chats/group-conversations", object{"user_profile_ids": []int64{mobileProfileID(ann)}}).Want(201)
	room := chatRoom{id: group.Get("chat_room_identifier").Str}
	for round := range 8 {
		name := fmt.Sprint("user-", round)
		add, added := object{"user_profile_ids": []int64{mobileProfileID(tenant.As(name))}}, make(chan string, 1)
		go func() {
			resp, err := ann.Try("POST", "/chats/group-conversations/"+group.Get("id").Raw+"/add-users", add)
			added <- fmt.Sprint(resp.Status, err)
		}()
		c := overMobile.connect(tenant.As(name).On(b), room)
		equal(t, <-added, "200 <nil>")
		ann.Send(room.id, name)
		equal(t, c.hear(), name)
	}
}

func TestFaultsAThreadBegunWhileASocketConnectsReachesIt(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	ann := b.NewTenant(t).As("ann")
	creator := overThreads.connect(ann, chatRoom{})
	for range 8 {
		creator.room.thread = uuid.NewString()
		creator.Send(creator.frame("first"))
		c := overThreads.connect(ann.On(a), creator.room)
		equal(t, creator.outcome().reason, "")
		creator.say("next")
		heard := c.hear()
		if heard == "first" { // it may fall on either side of the connect
			heard = c.hear()
		}
		equal(t, heard, "next")
		c.Drop()
	}
}

func TestFaultsRemovedOnOneNodeWithAMobileSocketOnAnother(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, ben := tenant.As("ann"), tenant.As("ben").On(b)
	members := []int64{mobileProfileID(ann), mobileProfileID(ben)}
	group := ann.Do("POST", "/chats/group-conversations", object{"user_profile_ids": members}).Want(201)
	path, room := "/chats/group-conversations/"+group.Get("id").Raw, chatRoom{id: group.Get("chat_room_identifier").Str}
	c := overMobile.connect(ben, room)

	ann.Send(room.id, "before")
	ann.Do("POST", path+"/remove-users", object{"user_profile_ids": members[1:]}).Want(200)
	ann.Send(room.id, "after")
	equal(t, c.Next("ROUTABLE").Get("message"), "before")
	c.Next("SET_LAST_MESSAGE_READ")
	for _, kind := range []string{"ROUTABLE", "GET_HISTORY", "GET_LAST_CHAT_ROOM_MESSAGE"} {
		c.Send(object{
			"type": kind, "chat_room_identifier": room.id, "chat_room_identifiers": []string{room.id},
			"message": "let me in", "from_message_timestamp_identifier": math.MaxInt64,
		})
		equal(t, c.Next("ERROR").Get("exception.error_code"), 10001)
	}
	ben.Do("GET", path, nil).WantError(403, "FORBIDDEN")
	equal(t, ben.Get("/chats/group-conversations").Get("count"), 0)

	ann.Do("POST", path+"/add-users", object{"user_profile_ids": members[1:]}).Want(200)
	// The room's events are in order, so none came between.
	equal(t, c.Next("SYSTEM_ROUTABLE").Get("message"), "ann added ben")
}

func TestFaultsATokensExpiryClosesEverySocketThatDidNotRefresh(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	ann, lasting := tenant.As("ann"), tenant.Token("ann")
	room := newThreadRoom(ann)
	var kept, lapsing []chatClient
	for _, p := range socketProtocols {
		brief := authBearer(b.Anonymous(t), ann.Do("POST", "/tokens", object{"ttl_seconds": 8}).Want(200).Get("token").Str)
		c := p.connect(brief, room)
		c.Send(object{"type": "auth.refresh", "token": lasting})
		kept, lapsing = append(kept, c), append(lapsing, p.connect(brief, room))
	}
	for i, c := range lapsing {
		ann.Send(room.id, fmt.Sprint(i+1))
		equal(t, []any{c.name, c.AwaitClose()}, []any{c.name, 1008})
	}
	ann.Send(room.id, fmt.Sprint(len(lapsing)+1))
	for _, c := range kept {
		for _, text := range numbers(1, len(lapsing)+1) {
			equal(t, c.hear(), text)
		}
	}
}
