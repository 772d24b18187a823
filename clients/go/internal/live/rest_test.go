//go:build clients

package live_test

import (
	"slices"
	"testing"
	"time"

	roomlog "github.com/roomlog/roomlog/clients/go"
)

func TestCallsOnRoomsAndMembers(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	const name, other = "José 李", "auth0|4/2"
	ctx, user := w.ctx, w.as(name)
	dm := roomlog.NewRoom{Type: "dm", Members: []string{name, other}}
	first := got(user.CreateRoom(ctx, dm)).in(w)
	second := got(user.CreateRoom(ctx, dm)).refusal()
	w.equal([]any{second.Code, second.Status, second.RoomID}, []any{roomlog.CodeConflict, 409, first.RoomID})
	w.equal(got(user.ListRooms(ctx, roomlog.Page{Limit: -1})).refusal().Field, "limit")

	room, text, later := w.room("n", name), "{}", time.Now().Add(time.Hour).Truncate(time.Second)
	w.equal(got(user.UpdateRoom(ctx, room, roomlog.RoomChange{Metadata: &text})).in(w).Metadata, text)
	cleared := got(user.UpdateRoom(ctx, room, roomlog.RoomChange{Name: new(string), Metadata: new(string)})).in(w)
	w.equal(cleared.Name+cleared.Metadata, "")
	w.equal(got(user.AddMember(ctx, room, other, "")).in(w).Role, "member")
	for _, until := range []time.Time{later, {}} {
		w.equal(got(user.UpdateMember(ctx, room, other, roomlog.MemberChange{MutedUntil: &until})).in(w).MutedUntil, until.UTC())
	}
	w.equal(got(user.ListMembers(ctx, room, roomlog.MemberQuery{Offset: 1})).in(w)[0].UserID, other)
}

func TestCallsOnMessages(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx, bob, room := w.ctx, w.as("bob"), w.room("main", "bob", "ann")
	id := w.say(room, "a dragon")
	w.equal(bob.AddReaction(ctx, room, id, "#️⃣"), nil)
	w.equal(got(bob.ListMessages(ctx, room, roomlog.MessageQuery{BeforeSeq: 2})).in(w)[0].Reactions, "[{#️⃣ 1 [bob]}]")
	w.equal(bob.RemoveReaction(ctx, room, id, "#️⃣"), nil)
	w.equal(got(bob.ListRooms(ctx, roomlog.Page{})).in(w)[0].UnreadCount, 1)
	w.equal([]error{bob.MarkDelivered(ctx, room, 1), bob.MarkRead(ctx, room, 1)}, "[<nil> <nil>]")
	w.equal(slices.Contains(got(bob.ListCursors(ctx, room, roomlog.Page{})).in(w), roomlog.MemberCursor{UserID: "bob", ReadSeq: 1, DeliveredSeq: 1}), true)
	w.equal(got(bob.ListEvents(ctx, room, 0, 0)).in(w).Version, got(bob.GetRoom(ctx, room)).in(w).Version)
	w.until(func() bool { return len(got(bob.Search(ctx, roomlog.SearchQuery{Words: "dragon"})).in(w)) == 1 })
	w.until(func() bool {
		query := roomlog.AnalyticsQuery{From: time.Now().Add(-time.Hour), TZ: "Asia/Tokyo"}
		rows := got(w.backend.Load().Analytics(ctx, roomlog.ReportTopSenders, query)).in(w)
		return slices.Equal(rows, []roomlog.AnalyticsRow{{UserID: "ann", Count: 1}})
	})
}

func TestCallsWithAPersonalKey(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx, key := w.ctx, got(w.backend.Load().CreateKey(w.ctx, "ann")).in(w)
	ann := client.User(roomlog.StaticToken(key.Key))
	subscription := got(ann.Subscribe(ctx, "news")).in(w)
	w.equal(got(ann.ListSubscriptions(ctx, roomlog.Page{})).in(w), []roomlog.Subscription{subscription})
	w.equal(ann.Unsubscribe(ctx, subscription.ID), nil)
	w.equal(got(ann.ListThreads(ctx, roomlog.Page{})).in(w), "[]")
	w.equal(ann.RevokeKey(ctx, key.KeyID), nil)
	w.equal(got(ann.ListRooms(ctx, roomlog.Page{})).refusal().Code, roomlog.CodeAuthentication)
}

func TestCallsOfTheBackendAndTheOperator(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx, backend, room := w.ctx, w.backend.Load(), w.room("main", "ann")
	name := "Ann"
	w.equal(got(backend.PutUser(ctx, "ann", roomlog.UserChange{FirstName: &name})).in(w).FirstName, name)
	w.equal(backend.RevokeCredentials(ctx, "ann"), nil)
	w.equal(got(backend.SendSystemMessage(ctx, room, roomlog.Draft{Content: "welcome"})).in(w).Seq, 1)
	w.equal(got(backend.ListRooms(ctx, roomlog.Page{})).in(w)[0].Members, "[ann]")
	agent := roomlog.AgentSettings{BaseURL: client.URL + "/v1", Model: "m", APIKey: "k"}
	w.equal(got(backend.PutAgent(ctx, "0b0e3c1e-6f0a-4b53-9a55-0d6f4f1d2c3b", agent)).in(w).HasAPIKey, true)
	w.equal(got(backend.ListDeadLetters(ctx, roomlog.Page{})).in(w), "{[] []}")
	w.equal(got(backend.RetryDeadLetters(ctx)).in(w), "{0 0}")
	for _, limit := range []int64{500, 0} {
		w.equal(got(operator.UpdateTenant(ctx, w.tenant.TenantID, roomlog.TenantChange{RateLimit: &limit})).in(w).RateLimit, limit)
	}
	w.equal(len(got(operator.ListTenants(ctx, roomlog.Page{Limit: 1})).in(w)), 1)
}
