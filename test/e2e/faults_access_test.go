package e2e_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/google/uuid"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestFaultsAddedToAGroupWhileAMobileSocketConnects(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann := tenant.As("ann")
	group := ann.Do("POST", "/chats/group-conversations", object{"user_profile_ids": []int64{mobileProfileID(ann)}}).Want(201)
	room := harness.Room{ID: group.Get("chat_room_identifier").Str}
	for round := range 8 {
		name := fmt.Sprint("user-", round)
		add, added := object{"user_profile_ids": []int64{mobileProfileID(tenant.As(name))}}, make(chan string, 1)
		go func() {
			resp, err := ann.Try("POST", "/chats/group-conversations/"+group.Get("id").Raw+"/add-users", add)
			added <- fmt.Sprint(resp.Status, err)
		}()
		c := harness.OverMobile.Connect(tenant.As(name).On(b), room)
		equal(t, <-added, "200 <nil>")
		ann.Send(room.ID, name)
		equal(t, c.Hear(), name)
	}
}

func TestFaultsAThreadBegunWhileASocketConnectsReachesIt(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	ann := b.NewTenant(t).As("ann")
	creator := harness.OverThreads.Connect(ann, harness.Room{})
	for range 8 {
		creator.Room.Thread = uuid.NewString()
		creator.Send(creator.Frame("first"))
		c := harness.OverThreads.Connect(ann.On(a), creator.Room)
		equal(t, creator.Outcome().Reason, "")
		creator.Say("next")
		heard := c.Hear()
		if heard == "first" { // it may fall on either side of the connect
			heard = c.Hear()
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
	path, room := "/chats/group-conversations/"+group.Get("id").Raw, harness.Room{ID: group.Get("chat_room_identifier").Str}
	c := harness.OverMobile.Connect(ben, room)

	ann.Send(room.ID, "before")
	ann.Do("POST", path+"/remove-users", object{"user_profile_ids": members[1:]}).Want(200)
	ann.Send(room.ID, "after")
	equal(t, c.Next("ROUTABLE").Get("message"), "before")
	c.Next("SET_LAST_MESSAGE_READ")
	for _, kind := range []string{"ROUTABLE", "GET_HISTORY", "GET_LAST_CHAT_ROOM_MESSAGE"} {
		c.Send(object{
			"type": kind, "chat_room_identifier": room.ID, "chat_room_identifiers": []string{room.ID},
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
	room := harness.NewThreadRoom(ann)
	var kept, lapsing []harness.Client
	for _, p := range harness.SocketProtocols {
		var c, idle harness.Client
		withBriefToken(ann, func(issued harness.Response) {
			brief := authBearer(b.Anonymous(t), issued.Get("token").Str)
			idle, _ = p.TryConnect(brief, room)
			if c, _ = p.TryConnect(brief, room); c.Socket != nil {
				_ = c.TrySend(object{"type": "auth.refresh", "token": lasting})
				_ = c.TrySend(object{"type": "unknown"}) // its refusal follows the refresh
				for frame, err := c.TryNext(); err == nil && frame.Get("type").Str != p.Refusal; {
					frame, err = c.TryNext()
				}
			}
		})
		kept, lapsing = append(kept, c), append(lapsing, idle)
	}
	for i, c := range lapsing {
		ann.Send(room.ID, fmt.Sprint(i+1))
		equal(t, []any{c.Name, c.AwaitClose()}, []any{c.Name, 1008})
	}
	ann.Send(room.ID, fmt.Sprint(len(lapsing)+1))
	for _, c := range kept {
		for _, text := range numbers(1, len(lapsing)+1) {
			equal(t, c.Hear(), text)
		}
	}
}
