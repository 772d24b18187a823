package harness

import (
	"math"
	"slices"
)

// WantHistory holds the room's whole history, as read on a connection of its own, against the texts.
func (p *Protocol) WantHistory(user Caller, room Room, want []string) {
	user.T.Helper()
	if got := p.ReadHistory(user, room); !slices.Equal(got, want) {
		user.T.Fatalf("%s has the history\n%.40q\nwant\n%.40q", p.Name, got, want)
	}
}

// ReadHistory returns the texts of all of a room's messages.
func (p *Protocol) ReadHistory(user Caller, room Room) []string {
	user.T.Helper()
	c := p.Connect(user, room)
	if c.Socket != nil {
		defer c.Drop()
	}
	return p.history(c)
}

func historyOverREST(c Client) (texts []string) {
	for _, m := range c.user.History(c.Room.ID) {
		texts = append(texts, m.Get("content").Str)
	}
	return texts
}

func historyOverGame(c Client) []string { return PageBackOverGame(c, 200) }

// PageBackOverGame reads the whole history from the newest message back, in pages of a size.
func PageBackOverGame(c Client, limit int) (texts []string) {
	for before := int64(math.MaxInt64); ; {
		Game{Socket: c.Socket}.Request("chat.history.before", "h", Object{"before_sequence_id": before, "limit": limit})
		var page []string
		frame, err := c.TryNext()
		for ; frame.Get("type").Str == "chat.message"; frame, err = c.TryNext() {
			page, before = append(page, frame.Get(c.PushText).Str), min(before, frame.Get("payload.message.sequence_id").Int())
		}
		Equal(c.T, []any{frame.Get("payload.result.count"), err}, []any{len(page), nil})
		if texts = append(page, texts...); len(page) < limit {
			return texts
		}
	}
}

func historyOverMobile(c Client) []string { return PageBackOverMobile(c, 100) }

// PageBackOverMobile is PageBackOverGame for the mobile protocol.
func PageBackOverMobile(c Client, limit int) (texts []string) {
	for before := int64(math.MaxInt64); ; {
		page := Mobile{c.Socket}.History(c.Room.ID, before, limit).Array()
		for _, m := range page {
			texts, before = append(texts, m.Get("message").Str), m.Get(MobileTime).Int()
		}
		if len(page) < limit {
			slices.Reverse(texts)
			return texts
		}
	}
}

func historyOverThreads(c Client) (texts []string) {
	c.Send(Object{"type": "history", "thread_id": c.Room.Thread})
	c.Send(Object{"type": "end"}) // its refusal marks the end
	for {
		frame, err := c.TryNext()
		Equal(c.T, err, nil)
		switch {
		case frame.Get("type").Str == "message":
			texts = append(texts, frame.Get("content").Str)
		case !frame.Get("job_id").Exists():
			Match(c.T, frame.Get("message").Str, "^type must be")
			return texts
		}
	}
}
