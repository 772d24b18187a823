package e2e_test

import (
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func restMessagePath(room string, sent harness.Response) string {
	return "/rooms/" + room + "/messages/" + sent.Get("message_id").Str
}

func restWantTime(t *testing.T, value gjson.Result) {
	t.Helper()
	harness.Match(t, value.Str, `^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z$`)
}

func TestRestExchangesOfTheProtocol(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	created := a.Operator(t).Do("POST", "/admin/tenants", object{"name": "Bike Market"}).Want(201)
	harness.Match(t, created.Get("[tenant_id,name,api_key]").Raw, `^\["tenant_\w+","Bike Market","sk_\w+"\]$`)
	restWantTime(t, created.Get("created_at"))
	equal(t, created.Header.Get("Content-Type"), "application/json")
	backend := a.Anonymous(t).With("X-API-Key", created.Get("api_key").Str)
	ann, ben := backend.With("X-User-Id", "ann"), backend.With("X-User-Id", "ben").On(b)
	equal(t, ann.Get("/rooms").Get("rooms").Raw, "[]")

	dm := ann.Do("POST", "/rooms", object{"type": "dm", "members": []string{"ben", "ann"}, "metadata": `{"bike": 7}`}).Want(201)
	const fields = "[type,unique_key,name,metadata,last_seq]"
	equal(t, dm.Get(fields), `["dm","dm:ann:ben",null,"{\"bike\": 7}",0]`)
	room := dm.Get("room_id").Str
	harness.Match(t, room, `^room_\w+$`)
	restWantTime(t, dm.Get("created_at"))
	equal(t, ben.Get("/rooms/"+room).Raw, dm.Raw)
	again := ben.Do("POST", "/rooms", object{"type": "dm", "members": []string{"ann", "ben"}}).WantError(409, "CONFLICT")
	equal(t, again.Get("error.room_id"), room)
	members := ben.Get("/rooms/" + room + "/members")
	equal(t, members.Get(`[#,#(user_id=="ann").role,#(user_id=="ben").role]`), `[2,"admin","member"]`)
	restWantTime(t, members.Get("0.joined_at"))
	equal(t, ben.Get("/rooms/" + room + "/messages").Raw[:2], "[]")

	sent := ann.Do("POST", "/rooms/"+room+"/messages", object{"content": "Still for sale?", "meta": `{"offer":90}`}).Want(201)
	harness.Match(t, sent.Get("[message_id,seq]").Raw, `^\["msg_\w+",1\]$`)
	restWantTime(t, sent.Get("created_at"))
	read := ben.Get("/rooms/" + room + "/messages?after_seq=0&limit=50")
	equal(t, read.Get("#.[sender_id,content,meta]"), `[["ann","Still for sale?","{\"offer\":90}"]]`)
	equal(t, read.Get("0.[message_id,seq,created_at]"), sent.Get("[message_id,seq,created_at]"))
	equal(t, ben.Get("/rooms").Get("rooms.0."+fields), `["dm","dm:ann:ben",null,"{\"bike\": 7}",1]`)
	equal(t, ben.Do("POST", "/acks", object{"room_id": room, "seq": 1}).Want(200).Get("@ugly"), `{"success":true}`)

	group := ann.Do("POST", "/rooms", object{"type": "group", "members": []string{"ann"}, "name": "Sellers"}).Want(201)
	equal(t, group.Get(fields), `["group","Sellers",null,0]`)
	harness.Match(t, ann.Do("POST", "/ws/token", nil).Want(200).Get("[token,expires_in]").Raw, `^\["wst_\w+",60\]$`)
	health := a.Anonymous(t).Get("/health")
	equal(t, health.Get("[status,service,db_writable]"), `["ok","chatapi",true]`)
	if _, err := time.ParseDuration(health.Get("uptime").Str); err != nil {
		t.Error(err)
	}
}

func TestRestRoomsChangeAndGo(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, ben := tenant.As("ann"), tenant.As("ben").On(b)
	dm, group := tenant.Room("dm", "ann", "ben"), tenant.Room("group", "ann", "ben")
	path := "/rooms/" + dm
	equal(t, ann.Do("PATCH", path, `{"name":"Us","metadata":"[1]"}`).Want(200).Get("[name,metadata]"), `["Us","[1]"]`)
	equal(t, ann.Do("PATCH", path, `{"metadata":"","name":null}`).Want(200).Get("[name,metadata]"), `["Us",null]`)
	ann.Do("POST", path+"/members", `{"user_id":"cat"}`).WantError(400, "VALIDATION_ERROR")

	equal(t, ben.Get("/rooms").Get("rooms.0.[room_id,last_message]"), `["`+group+`",null]`)
	first := object{"content": "first life", "client_message_id": "k"}
	ann.Do("POST", path+"/messages", first).Want(201)
	equal(t, ben.Get("/rooms").Get("rooms.0.[room_id,unread_count,last_message.content]"), `["`+dm+`",1,"first life"]`)
	equal(t, ben.Get("/rooms?limit=1&offset=1").Get("rooms.#.room_id"), `["`+group+`"]`)

	ann.Do("DELETE", path, nil).Want(204)
	for _, read := range []string{"", "/messages", "/members", "/events", "/cursors"} {
		ben.Do("GET", path+read, nil).WantError(404, "NOT_FOUND")
	}
	ben.Do("POST", path+"/messages", first).WantError(404, "NOT_FOUND")
	equal(t, ben.Get("/rooms").Get("rooms.#.room_id"), `["`+group+`"]`)

	reborn := tenant.Room("dm", "ben", "ann")
	equal(t, reborn != dm && len(ben.History(reborn)) == 0, true)
	equal(t, ann.Do("POST", "/rooms/"+reborn+"/messages", first).Want(201).Get("seq"), 1)

	// With the tenant's key, the caller need not be in the room.
	others := "/rooms/" + ann.Do("POST", "/rooms", `{"type":"group","members":["dan","ben"]}`).Want(201).Get("room_id").Str
	ann.Do("GET", others, nil).WantError(403, "FORBIDDEN")
	equal(t, ben.Get(others+"/members").Get(`[#,#(role=="admin")#.user_id]`), `[2,["dan"]]`)
}

func TestRestRolesMutesAndBans(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, ben, cat := tenant.As("ann"), tenant.As("ben").On(b), tenant.As("cat").On(b)
	room := tenant.Room("group", "ann")
	members, messages := "/rooms/"+room+"/members", "/rooms/"+room+"/messages"
	ann.Send(room, "before")
	equal(t, ann.Do("POST", members, `{"user_id":"ben","role":"admin"}`).Want(201).Get("[user_id,role]"), `["ben","admin"]`)
	ben.Do("POST", members, `{"user_id":"cat"}`).Want(201)
	ben.Do("POST", members, `{"user_id":"cat"}`).Want(200)
	equal(t, cat.Get(messages).Get("#.[seq,kind]"), `[[1,"text"],[2,"system"],[3,"system"]]`)
	equal(t, cat.Unread(room), 0)
	equal(t, cat.Get(members+"?limit=1&offset=2").Get("#.user_id"), `["cat"]`)

	muted := ben.Do("PATCH", members+"/cat", `{"muted_until":"2200-01-01T01:00:00+01:00"}`).Want(200)
	equal(t, muted.Get("muted_until"), "2200-01-01T00:00:00.000000Z")
	cat.Do("DELETE", members+"/cat", nil).Want(204)
	ann.Do("POST", members, `{"user_id":"cat"}`).Want(201) // leaving is no way out of a mute
	cat.Do("POST", messages, `{"content":"hm"}`).WantError(403, "FORBIDDEN")
	cat.Get(messages)
	ben.Do("PATCH", members+"/cat", `{"muted_until":null}`).Want(200)
	cat.Send(room, "free")

	equal(t, ben.Do("PATCH", members+"/cat", `{"banned":true}`).Want(200).Get("banned"), true)
	cat.Do("GET", messages, nil).WantError(403, "FORBIDDEN")
	ann.Do("POST", members, `{"user_id":"cat"}`).WantError(403, "FORBIDDEN")
	equal(t, ann.Get(members).Get("#.user_id"), `["ann","ben"]`)
	equal(t, ann.Get(members+"?include_banned=true").Get("#(banned==true)#.user_id"), `["cat"]`)
	ann.Do("PATCH", members+"/cat", `{"banned":false}`).Want(200)
	cat.Send(room, "back")

	ann.Do("PATCH", members+"/ben", `{"role":"member"}`).Want(200)
	ben.Do("DELETE", members+"/cat", nil).WantError(403, "FORBIDDEN")
	ann.Do("DELETE", members+"/nobody", nil).WantError(404, "NOT_FOUND")
	ann.Do("DELETE", members+"/ann", nil).Want(204)
	equal(t, ben.Get(members).Get("#.[user_id,role]"), `[["ben","admin"],["cat","member"]]`)
}

func TestRestChannelsAreOpenAndQuiet(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ben := tenant.Room("channel", "ann"), tenant.Bearer("ben")
	path := "/rooms/" + room
	ben.Do("GET", path+"/messages", nil).WantError(403, "FORBIDDEN")
	ben.Do("POST", path+"/members", `{"user_id":"ben","role":"admin"}`).WantError(403, "FORBIDDEN")
	ben.Do("POST", path+"/members", `{"user_id":"ben"}`).Want(201)
	tenant.Backend.Do("POST", path+"/system-messages", `{"content":"Closed on Sunday"}`).Want(201)
	equal(t, ben.Get(path+"/messages").Get("#.[seq,kind,sender_id,content]"), `[[1,"system","","Closed on Sunday"]]`)
}

func TestRestPagesOfMessages(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	room, ann := tenant.Room("group", "ann"), tenant.As("ann")
	ann.Fill(room, "m", 120, "hello")
	const huge = "99999999999999999999"
	for query, span := range map[string][2]int{
		"": {1, 50}, "limit=0": {1, 50}, "limit=101": {1, 100}, "limit=" + huge: {1, 100}, "after_seq=&limit=2.0": {1, 2},
		"after_seq=115": {116, 120}, "after_seq=120": {1, 0}, "after_seq=" + huge + "&offset=" + huge: {1, 0},
		"offset=10&limit=2": {11, 12}, "after_seq=5&offset=10&limit=2": {16, 17},
		"before_seq=100": {50, 99}, "before_seq=3": {1, 2}, "before_seq=0": {1, 0}, "before_seq=" + huge + "&limit=2": {119, 120},
		"before_seq=999&offset=10&limit=2": {109, 110}, "before_seq=5&offset=10": {1, 0}, "after_seq=3&before_seq=9&limit=2": {4, 5},
	} {
		want := []int{}
		for seq := span[0]; seq <= span[1]; seq++ {
			want = append(want, seq)
		}
		if got := ann.Get("/rooms/" + room + "/messages?" + query).Get("#.seq").Array(); fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: got %v, want %v", query, got, want)
		}
	}
}

func TestRestRetriesRepliesAndReactions(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ann, ben := tenant.Room("group", "ann", "ben"), tenant.As("ann"), tenant.As("ben").On(b)
	messages := "/rooms/" + room + "/messages"
	sent := ann.Do("POST", messages, `{"content":"lunch?","client_message_id":"k"}`).Want(201)
	equal(t, ann.On(b).With("Idempotency-Key", "k").Do("POST", messages, `{"content":"lunch?"}`).Want(200).Raw, sent.Raw)
	ben.Do("POST", messages, `{"content":"mine","client_message_id":"k"}`).WantError(409, "DUPLICATE_CLIENT_MESSAGE_ID")
	ben.Do("POST", messages, object{"content": "yes", "reply_to": sent.Get("message_id").Str}).Want(201)
	equal(t, ann.Get(messages).Get("#.reply_to"), sent.Get("[message_id]"))

	message := restMessagePath(room, sent)
	thumb, keycap := message+"/reactions/"+url.PathEscape("👍🏽"), message+"/reactions/"+url.PathEscape("#️⃣")
	for _, user := range []harness.Caller{ben, ben, ann} {
		user.Do("PUT", thumb, nil).Want(204)
	}
	ben.Do("PUT", keycap, nil).Want(204)
	equal(t, ann.Get(messages).Get("0.reactions.#.[emoji,count,user_ids]"), `[["👍🏽",2,["ben","ann"]],["#️⃣",1,["ben"]]]`)
	ben.Do("DELETE", keycap, nil).Want(204)
	edited := ann.Do("PUT", message, `{"content":"dinner?"}`).Want(200)
	equal(t, edited.Get("[seq,content,created_at,reactions.#]"), `[1,"dinner?",`+sent.Get("created_at").Raw+`,1]`)
	restWantTime(t, edited.Get("edited_at"))

	ben.Do("DELETE", message, nil).WantError(403, "FORBIDDEN")
	ann.Do("DELETE", message, nil).Want(204)
	ann.Do("DELETE", message, nil).Want(204)
	equal(t, ben.Get(messages).Get("0.[seq,deleted,content,reactions]"), `[1,true,""]`)
	ann.Do("PUT", message, `{"content":"again"}`).WantError(404, "NOT_FOUND")
	ann.Do("PUT", thumb, nil).WantError(404, "NOT_FOUND")
	ann.Do("DELETE", messages+"/msg_%FF", nil).WantError(404, "NOT_FOUND")
}

func TestRestUsersAndCampaigns(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	tenant.Backend.Do("PUT", "/users/ann", `{"display_name":"Ann","custom_data":{"level": 3}}`).Want(200)
	user := tenant.Backend.Do("PUT", "/users/ann", `{"last_name":"Ash"}`).Want(200)
	equal(t, user.Get("[user_id,display_name,first_name,last_name,custom_data]"), `["ann","Ann","","Ash","{\"level\": 3}"]`)

	session, room := tenant.Campaign("quest", "ann")
	equal(t, tenant.Backend.Do("POST", "/campaigns/quest/sessions", nil).WantError(409, "CONFLICT").Get("error.room_id"), room)
	tenant.As("ann").Send(room, "the end")
	tenant.Backend.Do("DELETE", "/campaigns/quest/sessions/"+session, nil).Want(204)
	tenant.As("ann").Do("POST", "/rooms/"+room+"/messages", `{"content":"late"}`).WantError(409, "SESSION_INACTIVE")
	equal(t, tenant.As("ann").Get("/rooms/"+room).Get("[type,campaign_id,ended,last_seq]"), `["game","quest",true,1]`)
	equal(t, len(tenant.As("ann").History(room)), 1)
}
