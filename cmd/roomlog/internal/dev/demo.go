package dev

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/time/rate"

	"github.com/roomlog/roomlog/internal/wait"
)

//go:embed conversations.json
var conversations []byte

const demoAttempts = 10

// conversation is a room, and what is said in it. Its first member creates it.
type conversation struct {
	Name    string   `json:"name"`
	Type    string   `json:"type"`
	Members []string `json:"members"`
	Lines   []line   `json:"lines"`
}

type line struct {
	By   string `json:"by"`
	Text string `json:"text"`
	// Edit replaces the text afterwards. Reactions gives each reacting user's emoji.
	Edit      string            `json:"edit"`
	Reactions map[string]string `json:"reactions"`
}

// actor plays conversations through the API. Each step is safe to repeat, so a run that was cut
// short is finished by the next.
type actor struct {
	client client
	tenant *demoTenant
	pace   *rate.Limiter
}

// fill gives the tenant the demo's conversations, and notes that it has them.
func (s *Stack) fill(ctx context.Context, c client, t *demoTenant) error {
	var all []conversation
	if err := json.Unmarshal(conversations, &all); err != nil {
		return err
	}
	// Under the limit, so that the user's first requests find some allowance left.
	a := actor{c, t, rate.NewLimiter(rate.Limit(s.cfg.DefaultRateLimit)*0.8, 1)}
	for i, talk := range all {
		room, err := a.room(ctx, fmt.Sprintf(`{"demo":%d}`, i), talk)
		if err != nil {
			return err
		}
		for n, l := range talk.Lines {
			if err := a.say(ctx, room, fmt.Sprint("demo-", n), l); err != nil {
				return err
			}
		}
	}
	t.Filled = true
	return s.saveDemo(t)
}

// room returns the id of the room with the metadata, or of the pair's DM, and creates it if there is none.
func (a actor) room(ctx context.Context, metadata string, talk conversation) (string, error) {
	type room struct {
		ID        string `json:"room_id"`
		Metadata  string `json:"metadata"`
		UniqueKey string `json:"unique_key"`
	}
	var listed struct{ Rooms []room }
	creator, second := talk.Members[0], talk.Members[1]
	if err := a.call(ctx, creator, http.MethodGet, "/rooms?limit=100", nil, &listed); err != nil {
		return "", err
	}
	for _, r := range listed.Rooms {
		if r.Metadata == metadata || talk.Type == "dm" && r.UniqueKey == "dm:"+min(creator, second)+":"+max(creator, second) {
			return r.ID, nil
		}
	}
	var created room
	body := object{"type": talk.Type, "members": talk.Members, "metadata": metadata}
	if talk.Name != "" {
		body["name"] = talk.Name
	}
	err := a.call(ctx, creator, http.MethodPost, "/rooms", body, &created)
	return created.ID, err
}

func (a actor) say(ctx context.Context, room, id string, l line) error {
	var sent struct {
		ID string `json:"message_id"`
	}
	path := "/rooms/" + room + "/messages"
	if err := a.call(ctx, l.By, http.MethodPost, path, object{"content": l.Text, "client_message_id": id}, &sent); err != nil {
		return err
	}
	path += "/" + sent.ID
	for user, emoji := range l.Reactions {
		if err := a.call(ctx, user, http.MethodPut, path+"/reactions/"+url.PathEscape(emoji), nil, nil); err != nil {
			return err
		}
	}
	if l.Edit == "" {
		return nil
	}
	return a.call(ctx, l.By, http.MethodPut, path, object{"content": l.Edit}, nil)
}

// call waits out a 429, which it gets if the tenant has a lower limit of its own, or other callers.
func (a actor) call(ctx context.Context, user, method, path string, body, out any) error {
	for attempt := 1; ; attempt++ {
		if err := a.pace.Wait(ctx); err != nil {
			return err
		}
		err := a.client.call(ctx, method, path, a.tenant.as(user), body, out)
		refused, ok := errors.AsType[*statusError](err)
		if !ok || refused.status != http.StatusTooManyRequests || attempt == demoAttempts || !wait.For(ctx, time.Second) {
			return err
		}
	}
}
