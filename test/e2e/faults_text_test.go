package e2e_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/google/uuid"
	"golang.org/x/text/encoding/unicode"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// oddTexts are JSON strings as clients write them, each with the text that it stands for.
var oddTexts = [][2]string{
	{`"  👩‍👩‍👧 e\u0301 שלום \u0000 \u2028\r\n"`, "  👩‍👩‍👧 e\u0301 שלום \x00 \u2028\r\n"},
	{`"cut \ud83d, whole \ud83d\ude42"`, "cut \uFFFD, whole 🙂"},
	{`"=1+1 <script>'\"%s\\"`, `=1+1 <script>'"%s\`},
}

// sayOddTexts sends each over each protocol, and returns what they stand for.
func sayOddTexts(user harness.Caller, room harness.Room) (texts []string) {
	user.T.Helper()
	for _, p := range harness.AllProtocols {
		c := p.Connect(user, room)
		for _, odd := range oddTexts {
			c.Stores(room.Fill(p.SendFrame, odd[0], uuid.NewString()))
			texts = append(texts, odd[1])
		}
	}
	return texts
}

func TestFaultsOddTextIsTheSameFromEveryProtocolToEveryOther(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	ann := b.NewTenant(t).As("ann")
	room := harness.NewThreadRoom(ann)
	var readers []harness.Client
	for _, p := range harness.SocketProtocols {
		readers = append(readers, p.Connect(ann.On(a), room))
	}
	texts := sayOddTexts(ann, room)
	for _, reader := range readers {
		for _, text := range texts {
			equal(t, []string{reader.Name, reader.Hear()}, []string{reader.Name, text})
		}
	}
	for _, p := range harness.AllProtocols {
		p.WantHistory(ann.On(a), room, append([]string{"0"}, texts...))
	}
	awaitIndexed(ann, room.ID) // the next message still reaches both projections
	equal(t, ann.Get("/rooms").Get("rooms.0.last_message.content"), "marker")
}

func TestFaultsASendIsReadAsTheCleanOneOrRefusedByName(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	harness.EachProtocol(t, harness.AllProtocols, func(t *testing.T, p *harness.Protocol) {
		ann := b.NewTenant(t).As("ann")
		room := harness.NewThreadRoom(ann)
		c := p.Connect(ann, room)
		c.Stores("\uFEFF" + strings.ReplaceAll(c.Frame("1"), ",", ",\r\n") + "\r\n")
		c.Stores(harness.WithField(harness.WithField(harness.WithField(c.Frame("2"), "meta", "null"), "reply_to", "null"), "agent_id", "null"))
		if p.Keyed {
			c.Refuses(c.KeyedFrame("never", "a\x00b"), "client_message_id must not contain control characters")
		}
		legacy := strings.Replace(c.Frame("cafe"), `"cafe"`, "\"caf\xe9\"", 1)
		if p == harness.OverREST {
			c.Refuses(legacy, "UTF-8")
		} else {
			c.Send(legacy)
			equal(t, c.AwaitClose(), 1007)
		}
		harness.OverREST.WantHistory(ann, room, numbers(0, 2))
	})
}

func TestFaultsOddUserIDsWorkOnEverySocketAndNeverCollide(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	hub, conversations := tenant.As("hub"), map[string]bool{}
	ids := []string{"ann@example.com", "auth0|42", "a:b", "a%3Ab", "José", "josé"}
	for _, id := range ids {
		user := tenant.As(id)
		room := harness.NewThreadRoom(user)
		for _, p := range harness.SocketProtocols {
			c := p.Connect(user, room)
			user.Send(room.ID, "hello")
			if pushed := c.Await(p.Push); p.PushSender != "" {
				equal(t, pushed.Get(p.PushSender), id)
			}
			c.Drop()
		}
		equal(t, user.Get("/threads").Get("total"), 1)
		equal(t, user.Get("/users/user-profiles/me").Get("app_user_identifier"), id)
		dm := hub.Do("POST", "/chats/conversations", object{"user_profile_id": mobileProfileID(user)}).Want(201)
		conversations[dm.Get("chat_room_identifier").Str] = true

		_, session := tenant.Campaign(id, id)
		g := user.Game()
		g.Request("chat.join", "j", object{"campaign_id": id})
		equal(t, g.Next("chat.joined").Get("payload.[campaign_id,room_id]").Value(), []string{id, session})
	}
	equal(t, len(conversations), len(ids))
	equal(t, hub.Get("/users/user-profiles?search="+url.QueryEscape("%")).Get("results.#.app_user_identifier"), `["a%3Ab"]`)
}

func TestFaultsMobileBodiesAreReadAsTheCleanOneOrRefusedByName(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	ida := a.NewTenant(t).As("ida")
	const groups, name = "/chats/group-conversations", `née <script>'%=1+1`
	id := mobileProfileID(ida)
	body := func(name string, member any) string {
		return fmt.Sprintf("{\r\n\"name\":\"%s\",\r\n\"user_profile_ids\":[%v]}\r\n", name, member)
	}
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(body(name, id))
	must(t, err)
	legacy := body(strings.Replace(name, "é", "\xe9", 1), id)
	for _, c := range [][2]string{
		{"application/x-www-form-urlencoded", "\uFEFF" + body(name, fmt.Sprintf(`"%d"`, id))},
		{"application/json", body(name, fmt.Sprint(id, ".0"))},
		{"application/json", wide},
		{"application/json; charset=windows-1252", legacy},
	} {
		equal(t, ida.With("Content-Type", c[0]).Do("POST", groups, c[1]).Want(201).Get("name"), name)
	}
	equal(t, ida.Do("POST", groups, body(`cut \ud83d`, id)).Want(201).Get("name"), "cut \uFFFD")

	refusal := func(path string, body any) string {
		return ida.Do("POST", path, body).WantError(400, "VALIDATION_ERROR").Get("error.message").Str
	}
	harness.Match(t, refusal(groups, legacy), "UTF-8")
	harness.Match(t, refusal(groups, body(`a\u0000`, id)), "^name .*control")
	harness.Match(t, refusal("/chats/sessions/open-session", object{"device_identifier": "a\x00"}), "^device_identifier .*control")
	equal(t, ida.Get(groups).Get("count"), 5)
}
