package e2e_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestRestBodiesReadAsTheCleanOne(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ann := tenant.Room("group", "ann"), tenant.As("ann")
	messages := "/rooms/" + room + "/messages"
	in := func(e encoding.Encoding, text string) string {
		body, err := e.NewEncoder().String(`{"content":"` + text + `"}`)
		if err != nil {
			t.Fatal(err)
		}
		return body
	}
	const odd = "  👩‍👩‍👧 e\u0301 שלום \x00 \u2028 <script>'%=1+1\r\n"
	for _, c := range []struct {
		contentType string
		body        any
		want        string
	}{
		{"application/json", object{"content": odd}, odd},
		{"application/json", `{"content":"a\ud83db"}`, "a\ufffdb"},
		{"application/json", `{"content":"née","meta":null,"reply_to":null,"client_message_id":null,"unknown":1}`, "née"},
		{"application/x-www-form-urlencoded", "\ufeff{\r\n\"content\": \"a=b&née\"\r\n}\r\n", "a=b&née"},
		{"application/json; charset=utf-8", in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "née 🎲"), "née 🎲"},
		{"", in(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "née 🎲"), "née 🎲"},
		{"application/json; charset=windows-1252", in(charmap.Windows1252, "née €5"), "née €5"},
		{`text/plain;charset="Shift_JIS"`, in(japanese.ShiftJIS, "表ソ"), "表ソ"},
	} {
		seq := ann.With("Content-Type", c.contentType).Do("POST", messages, c.body).Want(201).Get("seq").Int()
		equal(t, ann.On(b).History(room)[seq-1].Get("content").Str, c.want)
		equal(t, ann.On(b).Get("/rooms").Get("rooms.0.last_message.content").Str, c.want)
	}
	unnamed := ann.Do("POST", messages, in(charmap.Windows1252, "née")).WantError(400, "VALIDATION_ERROR")
	harness.Match(t, unnamed.Get("error.message").Str, "UTF-8")

	ben := tenant.As("ben")
	dm := ann.Do("POST", "/rooms", `{"type":"DM","members":["ann","ben"],"name":null}`).Want(201).Get("room_id").Str
	ann.On(b).Fill(dm, "m", 3, "hello")
	equal(t, ben.Do("POST", "/rooms/"+dm+"/read", `{"seq":"1"}`).Want(200).Get("seq"), 1)
	equal(t, ben.Do("POST", "/rooms/"+dm+"/read", `{"seq":2.0}`).Want(200).Get("seq"), 2)
}

func TestRestMetaComesBackByteForByte(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	ann := a.NewTenant(t).As("ann")
	for source, want := range map[string]string{
		`"{ \"b\":1.50,\"a\":\"\\u00e9<\", \"b\":2 }\n"`: "{ \"b\":1.50,\"a\":\"\\u00e9<\", \"b\":2 }\n",
		`{ "id": 9007199254740993, "a": "\u00e9" }`:      `{ "id": 9007199254740993, "a": "\u00e9" }`,
		`"not JSON \u0000"`:                              "not JSON \x00",
		`""`:                                             "",
	} {
		created := ann.Do("POST", "/rooms", `{"type":"group","members":["ann"],"metadata":`+source+`}`).Want(201)
		room := created.Get("room_id").Str
		ann.Do("POST", "/rooms/"+room+"/messages", `{"content":"c","meta":`+source+`}`).Want(201)
		listed := ann.On(b).Get("/rooms").Get("rooms.0")
		for _, got := range []gjson.Result{
			created.Get("metadata"), listed.Get("metadata"), listed.Get("last_message.meta"), ann.History(room)[0].Get("meta"),
		} {
			if got.Type != gjson.String || got.Str != want {
				t.Errorf("%s came back as %s", source, got.Raw)
			}
		}
	}
}

func TestRestOddIDsWorkAndNeverCollide(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, admin := tenant.Room("channel", "admin"), tenant.As("admin").On(b)
	for _, id := range []string{"ann@example.com", "auth0|42", "a:b", "a%3Ab", "José", "josé", "李 雷", "a/b?c#d+e", "x'; --", strings.Repeat("🎲", 128)} {
		user := tenant.As(id)
		user.Do("POST", "/rooms/"+room+"/members", object{"user_id": id}).Want(201)
		user.Send(room, "hello")
		equal(t, user.On(b).Get("/rooms").Get("rooms.0.last_message.sender_id").Str, id)
		key := user.Do("POST", "/keys", nil).Want(201).Get("key").Str
		authBearer(b.Anonymous(t), key).Get("/rooms/" + room)
		equal(t, admin.Do("PATCH", "/rooms/"+room+"/members/"+url.PathEscape(id), `{"role":"admin"}`).Want(200).Get("user_id").Str, id)
	}
	tenant.As("Jos\xe9").Get("/rooms/" + room) // as browsers and Python send the header

	for members, key := range map[string]string{
		`["a:b","c"]`: "dm:a%3Ab:c", `["a","b:c"]`: "dm:a:b%3Ac", `["a%3Ab","c"]`: "dm:a%253Ab:c", `[7,"José"]`: "dm:7:José",
	} {
		equal(t, admin.Do("POST", "/rooms", `{"type":"dm","members":`+members+`}`).Want(201).Get("unique_key"), key)
	}
}

func TestRestRefusalsNameTheirCauseAndAppendNothing(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	room := tenant.Room("group", "ann", "ben")
	ann := tenant.As("ann").With("X-Master-Key", harness.MasterKey)
	fill := strings.NewReplacer("{room}", "/rooms/"+room, "{message}", restMessagePath(room, ann.Send(room, "c")), "{tenant}", tenant.ID,
		"{129}", strings.Repeat("é", 129), "{257}", strings.Repeat("é", 257), "{16K+1}", strings.Repeat("x", 16<<10+1),
		"{10001}", strings.Repeat(`"u",`, 10_000)+`"u"`, "{deep}", strings.Repeat("[", 32)+strings.Repeat("]", 32))
	before := len(a.Cluster.Records(t, tenant.ID))
	codes := map[int]string{400: "VALIDATION_ERROR", 404: "NOT_FOUND", 405: "METHOD_NOT_ALLOWED", 413: "PAYLOAD_TOO_LARGE"}
	for _, c := range []struct {
		request, body string
		status        int
		field, says   string
	}{
		{"POST /rooms", `{"type":"club","members":["ann"]}`, 400, "type", "dm, group, channel"},
		{"POST /rooms", `{"type":"game","members":["ann"]}`, 400, "type", ""},
		{"POST /rooms", ``, 400, "type", ""},
		{"POST /rooms", `{"type":"dm","members":["ann","ann"]}`, 400, "members", "two"},
		{"POST /rooms", `{"type":"dm","members":["ann","ben","new"]}`, 400, "members", "two"},
		{"POST /rooms", `{"type":"group","member":["ann"]}`, 400, "members", "at least one"},
		{"POST /rooms", `{"type":"group","members":"ann"}`, 400, "members", "list"},
		{"POST /rooms", `{"type":"group","members":["new","a\u0000"]}`, 400, "members", "control"},
		{"POST /rooms", `{"type":"group","members":["{129}"]}`, 400, "members", "128"},
		{"POST /rooms", `{"type":"group","members":[{10001}]}`, 400, "members", "10000"},
		{"POST /rooms", `{"type":"group","members":["new"],"name":"a\u0000"}`, 400, "name", "control"},
		{"PATCH {room}", `{"name":"{257}"}`, 400, "name", "256"},
		{"PATCH {room}", `{"metadata":"{16K+1}"}`, 413, "metadata", "16384"},
		{"POST {room}/messages", `{}`, 400, "content", "required"},
		{"POST {room}/messages", `{"content":" \n"}`, 400, "content", "empty"},
		{"POST {room}/messages", `{"content":7}`, 400, "content", "string"},
		{"POST {room}/messages", `{"content":"{16K+1}"}`, 413, "content", "16384"},
		{"POST {room}/messages", `{"content":"c","meta":"{16K+1}"}`, 413, "meta", "16384"},
		{"POST {room}/messages", `{"content":"c","client_message_id":"\u0000"}`, 400, "client_message_id", "control"},
		{"POST {room}/messages", `{"content":"c","reply_to":"msg_1"}`, 400, "reply_to", ""},
		{"POST {room}/messages", `{"content":"c","meta":{deep}}`, 400, "", "deeper than 32"},
		{"POST {room}/messages", "{\n'content':'c'}", 400, "", "line 2, column 1"},
		{"POST {room}/messages", `["c"]`, 400, "", "object"},
		{"PUT {message}", `{"content":""}`, 400, "content", "empty"},
		{"PUT {message}/reactions/%00", ``, 400, "emoji", "control"},
		{"GET {room}/messages?limit=-1", ``, 400, "limit", ""},
		{"GET {room}/messages?after_seq=soon", ``, 400, "after_seq", ""},
		{"GET {room}/messages?after_seq=5;limit=1", ``, 400, "", "query"},
		{"GET {room}/events?after_version=-1", ``, 400, "after_version", ""},
		{"GET {room}/members?include_banned=maybe", ``, 400, "include_banned", ""},
		{"GET /rooms?offset=-1", ``, 400, "offset", ""},
		{"GET /rooms/a%00b", ``, 400, "room_id", "control"},
		{"POST /acks", `{"seq":1}`, 400, "room_id", "required"},
		{"POST {room}/read", `{"seq":-1}`, 400, "seq", "negative"},
		{"POST {room}/read", `{"seq":1.5}`, 400, "seq", "integer"},
		{"POST {room}/members", `{"user_id":"new","role":"king"}`, 400, "role", "member, admin"},
		{"PATCH {room}/members/ben", `{"muted_until":"01/02/2031"}`, 400, "muted_until", "RFC 3339"},
		{"DELETE {room}/members/%FF", ``, 400, "user_id", "UTF-8"},
		{"PUT /users/new", `{"display_name":"a\u0000"}`, 400, "display_name", "control"},
		{"PUT /campaigns/c", `{"participants":[{"user_id":"new"},{}]}`, 400, "participants[1].user_id", "required"},
		{"POST /tokens", `{"ttl_seconds":0}`, 400, "ttl_seconds", ""},
		{"POST /admin/tenants", `{"name":" "}`, 400, "name", "empty"},
		{"PATCH /admin/tenants/{tenant}", `{"rate_limit":-1}`, 400, "rate_limit", "negative"},
		{"PATCH /admin/tenants/{tenant}", `{"webhook_url":"hooks"}`, 400, "webhook_url", "http"},
		{"PATCH /admin/tenants/{tenant}", `{"jwt_secret":"{16K+1}"}`, 413, "jwt_secret", ""},
		{"PATCH /admin/tenants/tenant_0", `{}`, 404, "", "tenant"},
		{"GET /rooms/room_unknown", ``, 404, "", "room"},
		{"GET /v2/rooms", ``, 404, "", "route"},
		{"GET /rooms/", ``, 404, "", "slash"},
		{"POST /rooms", `'{type:group}'`, 400, "", `begins with "'"`},
		{"POST /rooms", `{"type":"group","members":["ann"," ben"]}`, 400, "members", `space, as " ben"`},
		{"PUT /users/ben%20", ``, 400, "user_id", "space"},
		{"GET /users/user-profiles?search=Jos%E9", ``, 400, "search", "UTF-8"},
		{"PATCH /admin/tenants/{tenant}", `{"jwt_secret":"pasted\n"}`, 400, "jwt_secret", "line break"},
		{"PATCH /admin/tenants/{tenant}", `{"jwks_url":"http://ann:secret@127.0.0.1/"}`, 400, "jwks_url", "password"},
		{"PUT /rooms", ``, 405, "", "GET, POST"},
	} {
		t.Run(c.request, func(t *testing.T) {
			method, path, _ := strings.Cut(fill.Replace(c.request), " ")
			refusal := ann.In(t).Do(method, path, fill.Replace(c.body)).WantError(c.status, codes[c.status]).Get("error")
			if message := refusal.Get("message").Str; refusal.Get("field").Str != c.field || !strings.Contains(message, c.says) {
				t.Errorf("%s: got %s, want the field %q and %q", c.body, refusal.Raw, c.field, c.says)
			}
		})
	}
	equal(t, tenant.As(fill.Replace("{129}")).Do("GET", "/rooms", nil).WantError(401, "AUTHENTICATION_ERROR").Get("error.field"), "X-User-Id")
	equal(t, len(a.Cluster.Records(t, tenant.ID)), before)
}

// restRaw writes all of a request before it reads, as simple clients do.
func restRaw(t *testing.T, n *harness.Node, request string) (status int, code string) {
	t.Helper()
	conn, err := net.Dial("tcp", n.Addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(harness.Patience))
	if _, err := io.WriteString(conn, request); err != nil {
		t.Fatal(err)
	}
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, gjson.GetBytes(body, "error.code").Str
}

func TestRestLimitsAreExact(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, full := tenant.As("ann"), strings.Repeat("x", 16<<10)
	room := ann.Do("POST", "/rooms", object{"type": "group", "members": []string{"ann"}, "name": strings.Repeat("é", 256), "metadata": full}).Want(201)
	messages := "/rooms/" + room.Get("room_id").Str + "/messages"
	ann.Do("POST", messages, object{"content": full, "meta": full, "client_message_id": strings.Repeat("🎲", 128)}).Want(201)
	ann.Do("POST", messages, `{"content":"c","meta":`+strings.Repeat("[", 31)+strings.Repeat("]", 31)+`}`).Want(201)

	padded := func(text string, size int) string { return text + strings.Repeat(" ", size-len(text)) }
	const body = `{"content":"c"}`
	ann.Do("POST", messages, padded(body, 1<<20)).Want(201)
	head := "POST " + messages + " HTTP/1.1\r\nHost: h\r\nX-API-Key: " + tenant.Key + "\r\nX-User-Id: ann\r\n"
	sized := func(size int) string { return fmt.Sprintf("%sContent-Length: %d\r\n\r\n", head, size) }
	chunked := func(size int) string {
		return fmt.Sprintf("%sTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", head, size, padded(body, size))
	}
	withHeadOf := func(size int) string {
		const start, end = "GET /health/live HTTP/1.1\r\nHost: h\r\nPadding: ", "\r\n\r\n"
		return start + strings.Repeat("x", size-len(start+end)) + end
	}
	const tooLarge = "413 PAYLOAD_TOO_LARGE\n"
	for name, c := range map[string][2]string{
		"a byte over":        {sized(1<<20+1) + padded(body, 1<<20+1), tooLarge},
		"far over":           {sized(12<<20) + padded(body, 12<<20), tooLarge},
		"declared, not sent": {sized(1 << 40), tooLarge},
		"chunks that fit":    {chunked(1 << 20), "201 \n"},
		"chunks over":        {chunked(2 << 20), tooLarge},
		"a head that fits":   {withHeadOf(16 << 10), "200 \n"},
		"a head a byte over": {withHeadOf(16<<10 + 1), "431 PAYLOAD_TOO_LARGE\n"},
		"a head far over":    {withHeadOf(32 << 10), "431 \n"},
	} {
		t.Run(name, func(t *testing.T) { equal(t, fmt.Sprintln(restRaw(t, a, c[0])), c[1]) })
	}
}
