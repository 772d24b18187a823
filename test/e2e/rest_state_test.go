package e2e_test

import (
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// restEditedRoom has ann send three messages to ben, edit the first, and delete the last.
// Each text that must be gone says "regret".
func restEditedRoom(tenant harness.Tenant) string {
	room, ann := tenant.Room("group", "ann", "ben"), tenant.As("ann")
	first := restMessagePath(room, ann.Send(room, "regret one"))
	ann.Send(room, "two")
	last := ann.Do("POST", "/rooms/"+room+"/messages", `{"content":"regret three","meta":"regret"}`).Want(201)
	ann.Do("PUT", first, `{"content":"one"}`).Want(200)
	ann.Do("DELETE", restMessagePath(room, last), nil).Want(204)
	return room
}

func TestRestEditsAndDeletionsLeaveNoTrace(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ben := restEditedRoom(tenant), tenant.As("ben").On(b)
	equal(t, []int64{ben.Unread(room), tenant.As("ann").Unread(room)}, "[2 0]")
	equal(t, ben.Get("/rooms").Get("rooms.0.last_message.[seq,deleted]"), "[3,true]")
	resumed := ben.Join(room, 0)
	seen := resumed.Message().Raw + resumed.Message().Raw + resumed.Message().Raw
	for _, path := range []string{"/rooms", "/rooms/" + room + "/messages", "/rooms/" + room + "/events"} {
		seen += ben.Get(path).Raw
	}
	if strings.Contains(seen, "regret") {
		t.Error(seen)
	}
}

func TestRestEventFeedTellsWhatWasMissed(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ann, ben := restEditedRoom(tenant), tenant.As("ann"), tenant.As("ben").On(b)
	path := "/rooms/" + room
	first := path + "/messages/" + ben.History(room)[0].Get("message_id").Str
	ben.Do("PUT", first+"/reactions/ok", nil).Want(204)
	ben.Do("POST", path+"/read", `{"seq":2}`).Want(200)
	ann.Do("PATCH", path, `{"name":"Named"}`).Want(200)
	ann.Do("POST", path+"/members", `{"user_id":"cat"}`).Want(201)

	page := ben.Get(path + "/events?limit=4")
	equal(t, page.Get("[version,has_more,events.#.[type,content]]"),
		`[4,true,[["room.created"],["message.posted","one"],["message.posted","two"],["message.posted",""]]]`)
	page = ben.Get(path + "/events?after_version=4")
	equal(t, page.Get("events.#.[version,type,actor_id,seq,deleted,emoji,name,members.0.user_id]"), `[[5,"message.edited","ann",1],`+
		`[6,"message.deleted","ann",3,true],[7,"reaction.changed","ben",1,"ok"],[8,"read.marked","ben",2],`+
		`[9,"room.updated","ann","Named"],[10,"members.added","ann","cat"],[11,"message.posted","ann",4]]`)
	equal(t, page.Get("[version,has_more]"), "[11,false]")
	equal(t, ben.Get(path).Get("version"), 11)
	equal(t, ben.Get(path+"/events?after_version=999").Get("[version,events]"), "[11,[]]")
}

func TestRestCursorsMoveForwardAndStopAtTheHead(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	room, ann, ben := tenant.Room("group", "ann", "ben"), tenant.As("ann"), tenant.As("ben")
	ann.Fill(room, "m", 12, "hello")
	path := "/rooms/" + room
	cursors := func() string { return ann.Get(path + "/cursors").Get("cursors.#.[user_id,read_seq,delivered_seq]").Raw }

	ben.Do("POST", "/acks", object{"room_id": room, "seq": 11}).Want(200)
	equal(t, ben.Unread(room), 12)
	ben.Do("POST", path+"/read", `{"seq":10}`).Want(200)
	equal(t, ben.On(a).Do("POST", path+"/read", `{"seq":5}`).Want(200).Get("seq"), 10)
	ben.On(a).Do("POST", "/acks", object{"room_id": room, "seq": 5}).Want(200)
	equal(t, cursors(), `[["ann",12,12],["ben",10,11]]`)
	equal(t, ben.Unread(room), 2)

	ben.Do("POST", path+"/read", `{"seq":1000}`).Want(200)
	ben.Do("POST", "/acks", object{"room_id": room, "seq": 1000}).Want(200)
	ann.Send(room, "later")
	equal(t, cursors(), `[["ann",13,13],["ben",12,12]]`)
	equal(t, ben.On(a).Unread(room), 1)
}

func TestRestMembershipOnOneNodeHoldsOnTheOther(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ann, ben := tenant.Room("channel", "ann"), tenant.As("ann"), tenant.Bearer("ben").On(b)
	path := "/rooms/" + room
	ann.Do("POST", path+"/members", `{"user_id":"ben"}`).Want(201)
	g, witness := ben.Join(room), ann.On(b).Join(room)
	ann.Send(room, "welcome")
	equal(t, g.Message().Get("body"), "welcome")

	ann.Do("DELETE", path+"/members/ben", nil).Want(204)
	ann.Send(room, "behind his back")
	witness.Message()
	equal(t, witness.Message().Get("body"), "behind his back") // so the node has passed it
	g.Say("c", "still here?")
	g.WantError("FORBIDDEN")
	g.Request("chat.join", "j", object{"room_id": room, "last_sequence_id": 0})
	g.WantError("FORBIDDEN")
	ben.Do("POST", path+"/messages", `{"content":"c"}`).WantError(403, "FORBIDDEN")
	ben.Do("GET", path+"/messages", nil).WantError(403, "FORBIDDEN")
	ben.Do("GET", path+"/events", nil).WantError(403, "FORBIDDEN")
	equal(t, ben.Get("/rooms").Get("rooms").Raw, "[]")
}

func TestRestShowsARoomsOwnerAndEachHandover(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	path, ann, ben := "/rooms/"+tenant.Room("group", "ann", "ben"), tenant.As("ann"), tenant.As("ben")
	equal(t, ben.Get(path).Get("owner_id"), "ann")
	ann.Do("DELETE", path+"/members/ann", nil).Want(204)
	equal(t, ben.Get("/rooms").Get("rooms.0.owner_id"), "ben")
	ben.Do("PATCH", path+"/members/ben", `{"role":"member"}`).Want(200)
	equal(t, ben.Get(path).Get("owner_id").Raw, "null")
	equal(t, ben.Get(path+"/events").Get(`events.#(type%"room.*")#.[type,owner_id]`),
		`[["room.created","ann"],["room.updated","ben"],["room.updated"]]`)
}
