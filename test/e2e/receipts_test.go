package e2e_test

import (
	"sync"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestOwnReceiptsGoOnlyToWhoeverMadeThem(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, ben := tenant.As("ann"), tenant.As("ben").On(b)
	create := object{"type": "group", "members": []string{"ann", "ben"}, "receipts": "nobody"}
	equal(t, ann.Do("POST", "/rooms", create).WantError(400, "VALIDATION_ERROR").Get("error.field"), "receipts")
	create["receipts"] = "own"
	room := ann.Do("POST", "/rooms", create).Want(201).Get("room_id").Str
	path := "/rooms/" + room
	equal(t, ann.Do("PATCH", path, object{"name": "Large"}).Want(200).Get("receipts"), "own")
	equal(t, ann.Get(path+"/events").Get("events.#.receipts"), `["own","own"]`)
	equal(t, ben.Get("/rooms").Get("rooms.0.receipts"), "own")
	ann.Send(room, "one")

	anns, bens, bensOther := ann.Inbox(), ben.Inbox(), ben.On(a).Inbox()
	bens.Send(object{"type": "ack", "room_id": room, "seq": 1})
	bens.Send(object{"type": "read", "room_id": room, "seq": 1})
	for _, in := range []harness.Inbox{bens, bensOther} {
		equal(t, in.Next("ack.received").Get("[version,seq,user_id]"), `[4,1,"ben"]`)
		equal(t, in.Next("read").Get("[version,seq,user_id]"), `[5,1,"ben"]`)
	}
	const feed = "events.#.[version,type,actor_id,user_id,read,delivered]"
	equal(t, ben.Get(path+"/events?after_version=3").Get(feed), `[[4,"delivery.marked","ben","ben"],[5,"read.marked","ben","ben"]]`)
	equal(t, ann.Get(path+"/events?after_version=3").Get(feed), `[[4,"marks"],[5,"marks"]]`)
	equal(t, tenant.Backend.Get("/admin"+path+"/log").Get(`events.#(version==5).read`), `[{"user_id":"ben","seq":1}]`)
	equal(t, ann.Get(path+"/cursors").Get("cursors.#.read_seq"), "[1,1]")
	equal(t, ben.Unread(room), 0)

	equal(t, ann.Do("PATCH", path, object{"receipts": "all"}).Want(200).Get("receipts"), "all")
	equal(t, anns.Next("room.updated").Get("[version,receipts]"), `[6]`) // so the marks had no frame
	ann.Send(room, "two")
	ben.Do("POST", path+"/read", object{"seq": 2}).Want(200)
	anns.Next("message")
	equal(t, anns.Next("read").Get("[seq,user_id]"), `[2,"ben"]`)
}

func TestMarksMadeAtOnceAreEachAnsweredAndShownOnce(t *testing.T) {
	t.Parallel()
	_, n := harness.Shared(t)
	for receipts, shown := range map[string]int{"all": 12, "own": 1} {
		tenant, members := n.NewTenant(t), numbers(1, 12)
		room := tenant.Room("channel", members...)
		path := "/rooms/" + room
		tenant.Backend.Do("PATCH", path, object{"receipts": receipts}).Want(200)
		tenant.Backend.Do("POST", path+"/system-messages", object{"content": "news"}).Want(201)
		var all sync.WaitGroup
		for _, user := range members {
			all.Go(func() {
				if marked, err := tenant.As(user).Try("POST", path+"/read", object{"seq": 9}); err != nil || marked.Get("seq").Int() != 1 {
					t.Errorf("a mark gave %v, %v", marked, err)
				}
			})
		}
		all.Wait()
		for _, user := range members {
			equal(t, tenant.As(user).Unread(room), 0)
			equal(t, tenant.As(user).Get(path+"/events").Get(`events.#(type=="read.marked")#|#`), shown)
		}
	}
}
