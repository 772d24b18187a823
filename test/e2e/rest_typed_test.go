package e2e_test

import (
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestRestQueriesReadAsPeopleTypeThem(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	ann := tenant.As("ann")
	room := ann.Do("POST", "/rooms", `{"type":" Channel ","members":["ann","ben"]}`).Want(201).Get("room_id").Str
	ann.Do("PATCH", "/rooms/"+room+"/members/ben", `{"banned":"TRUE"}`).Want(200)
	ann.Fill(room, "m", 3, "hello")
	const days = "/analytics/messages?from=2025-01-01&to=2025-01-03&"
	for typed, clean := range map[string]string{
		"/rooms/" + room + "/messages?Limit=1&%20AFTER_SEQ=%201": "/rooms/" + room + "/messages?limit=1&after_seq=1",
		"/rooms/" + room + "/members?include_banned=%20tRue":     "/rooms/" + room + "/members?include_banned=true",
		days + "interval=1D&tz=utc":                              days + "interval=day",
		days + "interval=Day&tz=%20Europe/Berlin%20":             days + "interval=day&tz=Europe/Berlin",
	} {
		equal(t, ann.Get(typed).Raw, ann.Get(clean).Raw)
	}
}

func TestAuthAPastedCredentialWorksOrNamesTheSlip(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant, nobody := a.NewTenant(t), a.Anonymous(t)
	room, ann := tenant.Room("group", "ann"), tenant.As("ann")
	token, key := tenant.Token("ann"), ann.Do("POST", "/keys", nil).Want(201).Get("key").Str
	ann.With("X-API-Key", tenant.Key+"\u00A0").Get("/rooms")
	nobody.With("X-Master-Key", harness.MasterKey+"\u00A0").Get("/admin/tenants?limit=1")
	for _, secret := range []string{token, key, ann.Do("POST", "/ws/token", nil).Want(200).Get("token").Str} {
		g := harness.Game{Socket: nobody.Dial("/ws/chat?token=%20" + secret + "%20%0D%0A")}
		g.Request("chat.join", "j", object{"room_id": room})
		g.Next("chat.joined")
	}
	for says, caller := range map[string]harness.Caller{
		"goes in X-API-Key":     authBearer(nobody, tenant.Key),
		"goes in Authorization": ann.With("X-API-Key", token),
		"no quotes":             ann.With("X-API-Key", `"`+tenant.Key+`"`),
	} {
		harness.Match(t, authWantRefused(caller).Get("error.message").Str, says)
	}
}
