package e2e_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func mobileProfileID(c harness.Caller) int64 { return c.Get("/users/user-profiles/me").Get("id").Int() }

func TestMobileRoutesAnswerInEverySpelling(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	ida, omar := tenant.Bearer("ida"), mobileProfileID(tenant.As("omar"))
	dm := ida.Do("POST", "/chats/conversations", object{"user_profile_id": omar}).Want(201)
	group := ida.Do("POST", "/chats/group-conversations", object{"name": "Kiln", "user_profile_ids": []int64{mobileProfileID(ida)}}).Want(201)
	for _, form := range []string{"%s", "%s/", "/api/v1%s", "/api/v1%s/"} {
		path := func(parts ...any) string { return fmt.Sprintf(form, fmt.Sprint(parts...)) }
		profiles := ida.With("Origin", harness.AllowedOrigin).Get(path("/users/user-profiles"))
		equal(t, profiles.Get("count"), 2)
		equal(t, profiles.Header.Values("Access-Control-Allow-Origin"), []string{harness.AllowedOrigin})
		equal(t, ida.Get(path("/users/user-profiles/", omar)).Get("app_user_identifier"), "omar")
		for collection, want := range map[string]harness.Response{
			"conversation": dm, "conversations": dm, "group_conversation": group, "group-conversations": group,
		} {
			equal(t, ida.Get(path("/chats/", collection)).Get("results.#.id"), want.Get("[id]"))
			equal(t, ida.Get(path("/chats/", collection, "/", want.Get("id"))).Raw, want.Raw)
		}
		equal(t, ida.Do("POST", path("/chats/conversation"), object{"userprofile_id": fmt.Sprint(omar)}).Want(200).Raw, dm.Raw)
		for _, collection := range []string{"session", "sessions"} {
			ida.Do("POST", path("/chats/", collection, "/open-session"), object{"device_identifier": "phone"}).Want(200)
		}
		ida.Do("PUT", path("/chats/conversation"), nil).WantError(405, "METHOD_NOT_ALLOWED")
		tenant.Backend.Do("GET", path("/chats/conversation"), nil).WantError(401, "AUTHENTICATION_ERROR")
	}
}

func TestMobileProfilesAreSearchedAndPaged(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	for i := range 5 {
		tenant.Backend.Do("PUT", fmt.Sprint("/users/u", i), object{"first_name": "Élodie", "last_name": fmt.Sprint("Straße ", i)}).Want(200)
	}
	tenant.Backend.Do("PUT", "/users/ida", object{"display_name": `100% "Ida"`}).Want(200)
	ida := tenant.As("ida")
	for search, count := range map[string]int{"éLODIE": 5, " E\u0301lodie STRASSE 3 ": 1, "U4": 1, "%": 1, `"`: 1, "_": 0, "\x00": 0, "": 6} {
		if got := ida.Get("/users/user-profiles/?search=" + url.QueryEscape(search)).Get("[count,results.#]").Raw; got != fmt.Sprintf("[%d,%[1]d]", count) {
			t.Errorf("a search for %q finds %s, want %d", search, got, count)
		}
	}
	for _, query := range []string{"limit=2", "limit=2&page=1"} {
		page := ida.Get("/users/user-profiles/?search=%C3%A9lodie&" + query)
		equal(t, page.Get("[count,previous,results.#.app_user_identifier]"), `[5,null,["u0","u1"]]`)
		for _, step := range [][2]string{{"next", `["u2","u3"]`}, {"next", `["u4"]`}, {"previous", `["u2","u3"]`}} {
			rest, found := strings.CutPrefix(page.Get(step[0]).Str, "http://"+a.Addr+"/users/user-profiles/?")
			equal(t, found, true)
			page = ida.Get("/users/user-profiles/?" + rest)
			equal(t, page.Get("results.#.app_user_identifier"), step[1])
			equal(t, page.Get("next").Raw == "null", step[1] == `["u4"]`)
		}
	}
	equal(t, ida.Get("/users/user-profiles/?page=9223372036854775807").Get("[count,next,results]"), "[6,null,[]]")
	equal(t, ida.Get("/chats/conversations/").Raw, `{"count":0,"next":null,"previous":null,"results":[]}`+"\n")
	for _, query := range []string{"limit=-1", "page=0", "offset=x"} {
		ida.Do("GET", "/users/user-profiles/?"+query, nil).WantError(400, "VALIDATION_ERROR")
	}
}

func TestMobileConversationsRefuseWhatTheyShould(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	ida, omar, yuki, foreigner := tenant.As("ida"), tenant.Bearer("omar"), tenant.Bearer("yuki"), a.NewTenant(t).As("ida")
	idaID, omarID, yukiID, foreignID := mobileProfileID(ida), mobileProfileID(omar), mobileProfileID(yuki), mobileProfileID(foreigner)
	many := func(ids ...int64) object { return object{"name": "Kiln", "user_profile_ids": ids} }
	one := func(id int64) object { return object{"user_profile_id": id} }
	const dms, groups = "/chats/conversations/", "/chats/group-conversations/"
	dm := ida.Do("POST", dms, one(omarID)).Want(201).Get("id").Raw
	equal(t, omar.Do("POST", dms, one(idaID)).Want(200).Get("id"), dm)
	group := groups + ida.Do("POST", groups, many(omarID, idaID)).Want(201).Get("id").Raw

	for _, c := range []struct {
		caller harness.Caller
		route  string
		body   object
		status int
		field  string
	}{
		{ida, "POST " + dms, nil, 400, "user_profile_id"},
		{ida, "POST " + dms, one(idaID), 400, "user_profile_id"},
		{ida, "POST " + dms, one(foreignID), 400, "user_profile_id"},
		{ida, "POST " + groups, many(omarID), 400, "user_profile_ids"},
		{ida, "POST " + groups, many(idaID, foreignID), 400, "user_profile_ids"},
		{ida, "POST " + groups, object{"name": "a\x00", "user_profile_ids": []int64{idaID}}, 400, "name"},
		{ida, "POST " + group + "/change-owner/", one(yukiID), 400, "user_profile_id"},
		{ida, "POST " + group + "/add-users/", nil, 400, "user_profile_ids"},
		{omar, "POST " + group + "/add-users/", many(yukiID), 403, ""},
		{omar, "POST " + group + "/remove-users/", many(idaID), 403, ""},
		{omar, "POST " + group + "/change-owner/", one(omarID), 403, ""},
		{yuki, "POST " + group + "/leave/", nil, 403, ""},
		{yuki, "GET " + group, nil, 403, ""},
		{yuki, "GET " + dms + dm, nil, 403, ""},
		{ida, "POST " + groups + dm + "/leave/", nil, 404, ""},
		{ida, "GET " + groups + "0", nil, 404, ""},
		{ida, "GET " + groups + "a%2Fb/", nil, 404, ""},
		{foreigner, "GET " + group, nil, 404, ""},
		{foreigner, fmt.Sprint("GET /users/user-profiles/", idaID), nil, 404, ""},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		var body any
		if c.body != nil {
			body = c.body
		}
		if got := c.caller.Do(method, path, body); got.Status != c.status || got.Get("error.field").Str != c.field || got.Get("success").Raw != "false" {
			t.Errorf("%s %v: got %d %s, want %d %s", c.route, c.body, got.Status, got.Body, c.status, c.field)
		}
	}
	equal(t, foreigner.Get(groups).Get("count"), 0)
	equal(t, foreigner.Get("/users/user-profiles/").Get("results.#.id"), []int64{foreignID})

	ida.Do("POST", group+"/leave/", nil).Want(200)
	equal(t, omar.Get(group).Get("[owner.app_user_identifier,user_profiles.#.app_user_identifier]"), `["omar",["omar"]]`)
	equal(t, ida.Get(groups).Get("count"), 0)
}

func TestMobileDeviceSessionsEndWhenReplacedOrClosed(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ida := tenant.Room("group", "ida"), tenant.Bearer("ida")
	session := func(action, device string) harness.Response {
		return ida.Do("POST", "/chats/sessions/"+action+"-session/", object{"device_identifier": device})
	}
	open := func(device string) harness.Caller {
		return b.Anonymous(t).With("X-TOKEN", session("open", device).Want(200).Get("token").Str)
	}
	phone, tablet := open("0a:1b:2c"), open("tablet")
	onPhone, onTablet := harness.DialMobile(phone), harness.Mobile{Socket: tablet.Dial("/socket")}

	newPhone := open("0a:1b:2c")
	equal(t, onPhone.AwaitClose(), 1008)
	onPhone = harness.DialMobile(newPhone)
	onTablet.Say(room, "the tablet goes on")
	equal(t, onPhone.Next("ROUTABLE").Get("message"), "the tablet goes on")

	session("close", "tablet").Want(200)
	equal(t, onTablet.AwaitClose(), 1008)
	equal(t, onPhone.Unread(room), "[0]")
	session("close", "tablet").WantError(404, "NOT_FOUND")
	session("open", "").WantError(400, "VALIDATION_ERROR")

	for _, refused := range []harness.Caller{phone, tablet, b.Anonymous(t), b.Anonymous(t).With("X-TOKEN", "guess"), tenant.Backend} {
		_, status, _ := refused.TryDial("/socket/")
		equal(t, status, 403)
	}
}
