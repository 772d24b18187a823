//go:build long

package e2e_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/schemas/pb"
	"github.com/roomlog/roomlog/test/internal/harness"
)

// farOver is far above every field's limit, and still fits a socket message.
var farOver = strings.Repeat("x", 120<<10)

func limitsOfFields(t *testing.T, n *harness.Node) {
	harness.EachProtocol(t, harness.AllProtocols, func(t *testing.T, p *harness.Protocol) {
		ann := roomyTenant(t, n).As("ann")
		room, limit := harness.NewThreadRoom(ann), 16<<10
		if p == harness.OverThreads {
			limit = 4 << 10
		}
		c, full := p.Connect(ann, room), strings.Repeat("é", limit/2)
		c.Refuses(c.Frame(full+"x"), fmt.Sprint("the limit is ", limit))
		c.Refuses(c.Frame(farOver), fmt.Sprint("the limit is ", limit))
		if p.Keyed {
			c.Refuses(c.KeyedFrame("never", farOver), "client_message_id must be at most 128 characters")
		}
		send := c.KeyedFrame(full, strings.Repeat("🎲", 128))
		if p == harness.OverREST || p == harness.OverInbox {
			c.Refuses(harness.WithField(c.Frame("never"), "meta", harness.JSONLiteral(farOver)), "the limit is 16384")
			send = harness.WithField(send, "meta", harness.JSONLiteral(full))
		}
		c.Stores(send)
		p.WantHistory(ann, room, []string{"0", full})
	})

	tenant := roomyTenant(t, n)
	ann := tenant.As("ann")
	for _, c := range []struct {
		method, path, body string
		limit              int
	}{
		{"POST", "/rooms", `{"type":"group","members":["ann"],"name":"%s"}`, 256},
		{"POST", "/rooms", `{"type":"group","members":["ann"],"metadata":"%s"}`, 16 << 10},
		{"POST", "/rooms", `{"type":"group","members":["ann","%s"]}`, 128},
		{"PUT", "/users/ben", `{"display_name":"%s"}`, 256},
		{"PUT", "/users/ben", `{"custom_data":"%s"}`, 16 << 10},
		{"POST", "/chats/group-conversations", fmt.Sprintf(`{"user_profile_ids":[%d],"name":"%%s"}`, mobileProfileID(ann)), 256},
		{"POST", "/chats/sessions/open-session", `{"device_identifier":"%s"}`, 128},
	} {
		refusal := ann.Do(c.method, c.path, fmt.Sprintf(c.body, strings.Repeat(farOver, 8)))
		harness.Match(t, fmt.Sprint(refusal.Status, " ", refusal.Get("error.message")), fmt.Sprintf(`^4(00|13) .* %d\b`, c.limit))
		if taken := ann.Do(c.method, c.path, fmt.Sprintf(c.body, farOver[:c.limit])); taken.Status >= 300 {
			t.Errorf("%s %s at its limit: %s", c.path, c.body, taken.Body)
		}
	}
}

func limitsOfDepth(t *testing.T, n *harness.Node) {
	harness.EachProtocol(t, harness.AllProtocols, func(t *testing.T, p *harness.Protocol) {
		ann := roomyTenant(t, n).As("ann")
		c := p.Connect(ann, harness.NewThreadRoom(ann))
		nested := func(depth int) string {
			return harness.WithField(c.Frame("deep"), "unknown", strings.Repeat("[", depth-1)+strings.Repeat("]", depth-1))
		}
		c.Refuses(nested(33), "deeper than 32")
		c.Refuses(nested(60_000), "deeper than 32")
		c.Stores(nested(32))
	})
	ann, million := roomyTenant(t, n).As("ann"), `{"a":`+strings.Repeat("[", 1_000_000)
	atOnce(t, crowd, func(i int) error {
		return wantRefusal(ann, "POST", []string{"/rooms", "/chats/conversations"}[i%2], million, 400, "deeper than 32")
	})
	wide := `{` + strings.Repeat(`"":0,`, 200_000) + `"":0}`
	atOnce(t, crowd, func(int) error { return wantRefusal(ann, "POST", "/rooms", wide, 400, "1000 fields") })
}

func wantRefusal(c harness.Caller, method, path, body string, status int, words string) error {
	resp, err := c.Try(method, path, body)
	if err != nil {
		return err
	}
	if resp.Status != status || !strings.Contains(resp.Get("error.message").Str, words) {
		return fmt.Errorf("%s %s: want %d and %q, got %d %.300s", method, path, status, words, resp.Status, resp.Body)
	}
	return nil
}

func limitsOfMembersInARequest(t *testing.T, n *harness.Node) {
	ann := roomyTenant(t, n).As("ann")
	hundredThousand := func(entry string) string { return "[" + strings.Repeat(entry+",", 99_999) + entry + "]" }
	kinds := [][3]string{
		{"POST", "/rooms", `{"type":"channel","members":` + hundredThousand(`"a"`) + `}`},
		{"POST", "/notify", `{"topic":"t","targets":{"user_ids":` + hundredThousand(`"a"`) + `}}`},
		{"PUT", "/campaigns/c", `{"participants":` + hundredThousand(`{}`) + `}`},
		{"POST", "/chats/group-conversations", `{"user_profile_ids":` + hundredThousand(fmt.Sprint(mobileProfileID(ann))) + `}`},
	}
	atOnce(t, 2*len(kinds), func(i int) error {
		kind := kinds[i%len(kinds)]
		return wantRefusal(ann, kind[0], kind[1], kind[2], 400, "10000")
	})
	equal(t, ann.Get("/rooms").Get("rooms").Raw, "[]")
	var created harness.Response
	eventually(t, "so many new users are taken", func() bool {
		created = ann.Do("POST", "/rooms", object{"type": "channel", "members": append(numbers(2, 10_000), "ann")})
		return created.Status != 503
	})
	ann.Send(created.Want(201).Get("room_id").Str, "welcome")
}

// seedNearlyFullRoom writes a channel with room for one more. Through the API, each member would be a new user too.
func seedNearlyFullRoom(t *testing.T, c *harness.Cluster) (room string) {
	seedLog(t, c, time.Now(), func(do func(string, *pb.Command) string) {
		create := &pb.CreateRoom{Kind: pb.RoomKind_ROOM_KIND_CHANNEL, UserIds: append(numbers(2, 9_999), "ann")}
		room = do("", &pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: create}})
		for first := 10_000; first < 100_000; first += 10_000 {
			do(room, &pb.Command{Body: &pb.Command_AddMembers{AddMembers: &pb.AddMembers{UserIds: numbers(first, first+9_999)}}})
		}
	})
	return room
}

func limitsOfMembersInARoom(t *testing.T, n *harness.Node, room string) {
	tenant := seededBackend(t, n)
	ann, members := tenant.As("ann"), "/rooms/"+room+"/members"
	ann.Do("POST", members, object{"user_id": "last"}).Want(201)
	atOnce(t, crowd, func(i int) error {
		return wantRefusal(ann, "POST", members, fmt.Sprintf(`{"user_id":"late-%d"}`, i), 400, "100000")
	})
	last := tenant.As("last").Join(room)
	ann.Send(room, "to a full room")
	equal(t, last.Message().Get("body"), "to a full room")
	marks := harness.DialMobile(ann).Ask("GET_LAST_MESSAGES_READ", object{"chat_room_identifier": room})
	equal(t, marks.Get("[payload.#,truncated]"), "[10000,true]")
}
