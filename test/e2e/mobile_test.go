package e2e_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestMobileErrors(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	rooms := strings.NewReplacer("MINE", tenant.Room("group", "ida"), "THEIRS", tenant.Room("group", "omar"),
		"FOREIGN", a.NewTenant(t).Room("group", "ida"), "ROOM:", `"chat_room_identifier":`)
	ida := harness.DialMobile(tenant.As("ida"))
	cases := [][2]string{
		{`{"type":"ROUTABLE",ROOM:"","message":"x"}`, `[10001,"chat_room_identifier"]`},
		{`{"type":"ROUTABLE",ROOM:"MINE","message":null}`, `[10002,"message"]`},
		{`{"type":"ROUTABLE",ROOM:"MINE","message":["x"]}`, `[10002,"message"]`},
		{`{"type":"ROUTABLE",ROOM:"MINE","message":"` + strings.Repeat("x", 16<<10+1) + `"}`, `[10004,"message"]`},
		{`{"type":"ROUTABLE",ROOM:{},"message":"x"}`, `[10004,"chat_room_identifier"]`},
		{`{"type":"ROUTABLE",ROOM:"MINE"}`, `[10005,"message"]`},
		{`{"type":"ROUTABLE"`, `[10004]`},
		{`[]`, `[10004]`},
		{`{}`, `[10005,"type"]`},
		{`{"type":"SYSTEM_ROUTABLE",ROOM:"MINE","message":"x"}`, `[10004,"type"]`},
		{`{"type":"GET_HISTORY",ROOM:"MINE"}`, `[10005,"from_message_timestamp_identifier"]`},
		{`{"type":"GET_HISTORY",ROOM:"MINE","from_message_timestamp_identifier":1,"limit":-1}`, `[10004,"limit"]`},
		{`{"type":"SET_LAST_MESSAGE_READ",ROOM:"MINE"}`, `[10005,"message_timestamp_identifier"]`},
		{`{"type":"SET_LAST_MESSAGE_READ",ROOM:"MINE","message_timestamp_identifier":"noon"}`, `[10004,"message_timestamp_identifier"]`},
		{`{"type":"GET_UNREAD_MESSAGES_COUNT"}`, `[10005,"chat_room_identifiers"]`},
		{`{"type":"GET_UNREAD_MESSAGES_COUNT","chat_room_identifiers":"MINE"}`, `[10004,"chat_room_identifiers"]`},
		{`{"type":"GET_LAST_CHAT_ROOM_MESSAGE","chat_room_identifiers":[` + strings.Repeat(`"MINE",`, 1000) + `"MINE"]}`, `[10003,"chat_room_identifiers"]`},
		{`{"type":"GET_LAST_CHAT_ROOM_MESSAGE","chat_room_identifiers":["a\u0000"]}`, `[10001]`},
		{`{"type":"auth.refresh","token":"` + tenant.Token("omar") + `"}`, `[10004]`},
	}
	for _, room := range []string{"THEIRS", "FOREIGN", "attic"} {
		for kind := range strings.FieldsSeq("ROUTABLE SET_LAST_MESSAGE_READ GET_HISTORY GET_LAST_MESSAGES_READ GET_LAST_CHAT_ROOM_MESSAGE GET_UNREAD_MESSAGES_COUNT") {
			cases = append(cases, [2]string{fmt.Sprintf(`{"type":%q,ROOM:%q,"chat_room_identifiers":["MINE",%[2]q],"message":"x",
				"message_timestamp_identifier":1,"from_message_timestamp_identifier":1}`, kind, room), `[10001]`})
		}
	}
	// All at once: errors keep the order of their frames.
	for _, c := range cases {
		ida.Send(rooms.Replace(c[0]))
	}
	for _, c := range cases {
		if got := ida.Next("ERROR").Get("exception"); got.Get("[error_code,extra.field_name]").Raw != c[1] || got.Get("message").Str == "" {
			t.Errorf("%.200s\ngot %s, want %s", c[0], got.Raw, c[1])
		}
	}
	equal(t, ida.History(rooms.Replace("MINE"), math.MaxInt64, nil), "[]")
	equal(t, ida.Ask("GET_UNREAD_MESSAGES_COUNT", object{"chat_room_identifiers": []string{}}).Get("payload"), "[]")
}

func TestMobileFloodClosesAtThe301stFrame(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	room := tenant.Room("group", "ida")
	ida := harness.DialMobile(tenant.As("ida"))
	for i := range 310 {
		ida.Say(room, fmt.Sprint(i+1))
	}
	equal(t, ida.Await("ERROR").Get("exception.error_code"), 10007)
	equal(t, ida.AwaitClose(), 1008)
	equal(t, harness.DialMobile(tenant.As("ida")).History(room, math.MaxInt64, 1).Get("#.message"), `["300"]`)
}

func TestMobilePagesABurstByTimestamp(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	room := tenant.Room("dm", "ida", "omar")
	ida, omar := harness.DialMobile(tenant.As("ida")), harness.DialMobile(tenant.As("omar").On(a))
	const sent = 150 // more than an owner keeps in memory, and than the cap on unread counts
	for i := range sent {
		ida.Say(room, fmt.Sprint(i))
	}
	equal(t, ida.History(room, math.MaxInt64, 1).Get("0.message"), sent-1) // a read waits for the socket's writes
	var live []int64
	for i := range sent {
		message := omar.Next("ROUTABLE")
		equal(t, message.Get("message"), i)
		equal(t, omar.Next("SET_LAST_MESSAGE_READ").Get(harness.MobileTime).Raw, message.Get(harness.MobileTime).Raw)
		live = append(live, message.Get(harness.MobileTime).Int())
	}

	var paged []int64
	for before := int64(math.MaxInt64); len(paged) < sent; before = paged[len(paged)-1] {
		page := omar.History(room, before, 7).Array()
		equal(t, len(page), min(7, sent-len(paged)))
		for _, message := range page {
			paged = append(paged, message.Get(harness.MobileTime).Int())
		}
	}
	slices.Reverse(paged)
	equal(t, slices.Equal(paged, live), true)
	// Forwards, two at a time. A float would round away the one nanosecond that brings a message in.
	for i := 1; i < 7; i += 2 {
		equal(t, live[i] > 1<<53, true)
		equal(t, omar.History(room, live[i]+1, 2).Get("#.message"), fmt.Sprintf(`["%d","%d"]`, i, i-1))
		equal(t, omar.History(room, fmt.Sprint(live[i]), "1").Get("0.message"), i-1)
	}
	equal(t, omar.History(room, live[0], 2), "[]")
	equal(t, omar.History(room, -1, 2), "[]")
	equal(t, omar.History(room, 1e19, nil).Get("#"), 20)
	equal(t, omar.History(room, 4e18, 5000).Get("#"), 100)

	equal(t, omar.Unread(room), "[100]")
	for _, c := range []struct {
		time   any
		unread int
	}{{0, 100}, {live[2], 100}, {live[51] - 1, 99}, {fmt.Sprint(live[60] + 1), 89}, {live[5], 89}, {math.MaxInt64, 0}} {
		omar.Mark(room, c.time)
		equal(t, omar.Unread(room).Get("0"), c.unread)
	}
	for _, read := range []int{2, 50, 60, sent - 1} {
		notice := ida.Await("SET_LAST_MESSAGE_READ")
		for notice.Get("app_user_identifier").Str != "omar" {
			notice = ida.Await("SET_LAST_MESSAGE_READ")
		}
		equal(t, notice.Get(harness.MobileTime).Raw, live[read])
	}
	tenant.As("ida").Send(room, "after a mark past the head")
	equal(t, omar.Unread(room), "[1]")
}

func TestMobileKeepsTextAsSent(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	const user = "auth0|José:a@example.com"
	room := tenant.Room("group", user)
	socket := harness.DialMobile(tenant.Bearer(user))
	for literal, want := range map[string]string{
		`"  👩‍👩‍👧 e\u0301 שלום\u0000\u2028\r\n"`: "  👩‍👩‍👧 e\u0301 שלום\x00\u2028\r\n",
		`"cut \ud83d"`:         "cut \uFFFD",
		`"<script>'\"%=1+1\\"`: `<script>'"%=1+1\`,
	} {
		frame := "\uFEFF{\r\n" + `"type":"ROUTABLE","unknown":1,"chat_room_identifier":"` + room + `","message":` + literal + "}\r\n"
		if err := socket.Conn.Write(t.Context(), websocket.MessageBinary, []byte(frame)); err != nil {
			t.Fatal(err)
		}
		live := socket.Await("ROUTABLE")
		equal(t, live.Get("message"), want)
		equal(t, live.Get("[app_user_identifier,custom_data.@fromstr.display_name]"), fmt.Sprintf("[%q,%[1]q]", user))
		equal(t, socket.History(room, math.MaxInt64, "1.0").Get("0.message"), want)
		equal(t, socket.Ask("GET_LAST_CHAT_ROOM_MESSAGE", object{"chat_room_identifiers": []string{room}}).Get("payload.0.last_message_text"), want)
	}
	if err := socket.Conn.Write(t.Context(), websocket.MessageBinary, []byte(`{"type":"ROUTABLE","message":"caf`+"\xe9"+`"}`)); err != nil {
		t.Fatal(err)
	}
	equal(t, strings.Contains(socket.Next("ERROR").Get("exception.message").Str, "UTF-8"), true)
}

func TestMobileLongListsAreWholeOrSaySo(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	members := []string{"ida"}
	for i := range 600 {
		members = append(members, fmt.Sprint("member-", i))
	}
	crowd, quiet := tenant.Room("channel", members...), tenant.Room("group", "ida")
	tenant.Backend.Do("PUT", "/users/member-599", object{"first_name": "Last"}).Want(200)
	tenant.As("member-0").Send(crowd, strings.Repeat("x", 16<<10))
	ida := harness.DialMobile(tenant.As("ida"))

	marks := ida.Ask("GET_LAST_MESSAGES_READ", object{"chat_room_identifier": crowd})
	equal(t, marks.Get(`[payload.#,truncated,payload.#(app_user_identifier=="member-599").custom_data.@fromstr.first_name]`), `[601,"Last"]`)
	equal(t, ida.Unread(quiet, crowd, quiet), "[0,1,0]")
	whole := ida.Ask("GET_LAST_CHAT_ROOM_MESSAGE", object{"chat_room_identifiers": slices.Repeat([]string{quiet}, 250)})
	equal(t, whole.Get("[payload.#,truncated]"), "[250]")
	cut := ida.Ask("GET_LAST_CHAT_ROOM_MESSAGE", object{"chat_room_identifiers": slices.Repeat([]string{crowd}, 1000)})
	equal(t, cut.Get("truncated").Bool() && len(cut.Raw) < 5<<20, true)

	listed := tenant.As("ida").Get("/chats/group-conversations/").Get("results.0")
	equal(t, listed.Get("[is_public,user_profiles_count,user_profiles.#]"), "[true,601,601]")
}
