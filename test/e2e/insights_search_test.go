package e2e_test

import (
	"net/url"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func searchFor(c harness.Caller, words, more string) harness.Response {
	c.T.Helper()
	return c.Get("/search?q=" + url.QueryEscape(words) + more)
}

func searchTexts(c harness.Caller, words string) string {
	c.T.Helper()
	return searchFor(c, words, "").Get("messages.#.content").Raw
}

// awaitIndexed returns once search has all that has happened in a room.
func awaitIndexed(c harness.Caller, room string) {
	c.T.Helper()
	c.Send(room, "marker")
	eventually(c.T, "the room is indexed", func() bool { return searchFor(c, "marker", "&room_id="+room).Get("messages.#").Int() == 1 })
}

func TestInsightsSearchFindsCurrentTextHoweverItIsTyped(t *testing.T) {
	t.Parallel()
	_, node := harness.Shared(t)
	tenant := node.NewTenant(t)
	ann, room := tenant.As("ann"), tenant.Room("group", "ann")
	for _, text := range []string{"The Dragon sleeps", "Crème brûlée", "明天去北京", "100% sure", "100 apples", "it's <b>bold</b>"} {
		ann.Send(room, text)
	}
	ann.Do("PUT", restMessagePath(room, ann.Send(room, "a mistake")), object{"content": "a correction"}).Want(200)
	ann.Do("DELETE", restMessagePath(room, ann.Send(room, "a secret")), nil).Want(204)
	awaitIndexed(ann, room)
	for words, want := range map[string]string{
		"SLEEPS dragon": `["The Dragon sleeps"]`, "creme": `["Crème brûlée"]`, "BRU\u0302LE\u0301E": `["Crème brûlée"]`,
		"北京": `["明天去北京"]`, "京": `["明天去北京"]`, "100%": `["100% sure"]`, "it's <b>": `["it's <b>bold</b>"]`,
		"correction": `["a correction"]`, "mistake": `[]`, "secret": `[]`, "' OR 1=1 --": `[]`,
	} {
		if got := searchTexts(ann, words); got != want {
			t.Errorf("%q found %s, want %s", words, got, want)
		}
	}
	equal(t, searchFor(ann, "dragon", "").Get("messages.0").Raw, ann.History(room)[0].Raw)

	page := "[messages.#.content,has_more]"
	equal(t, searchFor(ann, "100", "&limit=1").Get(page), `[["100 apples"],true]`)
	equal(t, searchFor(ann, "100", "&limit=1&offset=1").Get(page), `[["100% sure"],false]`)
	equal(t, searchFor(ann, "100", "&limit=99999&offset=2").Get(page), `[[],false]`)
	for query, field := range map[string]string{"": "q", "q=+": "q", "q=cr%E8me": "q", "q=a&limit=-1": "limit", "q=a&offset=10001": "offset"} {
		equal(t, ann.Do("GET", "/search?"+query, nil).WantError(400, "VALIDATION_ERROR").Get("error.field"), field)
	}
}

func TestInsightsSearchEndsWithMembership(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, ben := tenant.As("ann"), tenant.As("ben").On(b)
	shared, private := tenant.Room("group", "ann", "ben"), tenant.Room("group", "ann")
	ann.Send(shared, "plan for all")
	ann.Send(private, "plan for me")
	awaitIndexed(ann, shared)
	awaitIndexed(ann, private)
	equal(t, searchTexts(ann, "plan"), `["plan for me","plan for all"]`)
	equal(t, searchFor(ann, "plan", "&room_id="+shared).Get("messages.#.content"), `["plan for all"]`)
	equal(t, searchTexts(ben, "plan"), `["plan for all"]`)
	equal(t, searchTexts(a.NewTenant(t).As("ann"), "plan"), `[]`)

	ann.Do("DELETE", "/rooms/"+shared+"/members/ben", nil).Want(204)
	equal(t, searchTexts(ben, "plan"), `[]`)
	ben.Do("GET", "/search?q=plan&room_id="+shared, nil).WantError(403, "FORBIDDEN")
	ann.Do("DELETE", "/rooms/"+private, nil).Want(204)
	equal(t, searchTexts(ann.On(b), "plan"), `["plan for all"]`)
	ann.Do("GET", "/search?q=plan&room_id="+private, nil).WantError(404, "NOT_FOUND")
}
