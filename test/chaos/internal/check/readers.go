package check

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"time"
)

func (c *checker) streamsAreWhole() {
	for _, s := range c.Streams {
		who := fmt.Sprintf("the stream of %s from %d", s.User, s.After)
		if last := c.consecutive(who, s.After, s.Messages); s.Complete && last < c.head {
			c.report(Gap, "%s ends at seq %d, and the history at %d", who, last, c.head)
		}
	}
}

func (c *checker) readsAreFresh() {
	type news struct {
		at  time.Duration
		seq int64
	}
	known := []news{{at: -1}}
	for _, s := range c.Sends {
		known = append(known, news{s.Return, s.Seq})
	}
	for _, r := range c.Reads {
		known = append(known, news{r.Return, r.Head})
	}
	slices.SortFunc(known, func(a, b news) int { return cmp.Compare(a.at, b.at) })
	for i := 1; i < len(known); i++ {
		known[i].seq = max(known[i].seq, known[i-1].seq)
	}
	for _, r := range c.Reads {
		floor := known[sort.Search(len(known), func(i int) bool { return known[i].at >= r.Call })-1]
		if r.Head < floor.seq {
			c.report(Stale, "%s asked at %v and was told of seq %d, though %d was known by %v", r.User, r.Call, r.Head, floor.seq, floor.at)
		}
		if n := len(r.Messages); n > 0 {
			c.consecutive("a page of "+r.User, r.Head-int64(n), r.Messages)
		}
	}
}

func (c *checker) removedStayOut() {
	notices := map[string]int64{}
	for _, m := range c.Final {
		if m.Sender == "" {
			notices[m.Body] = m.Seq
		}
	}
	for _, removal := range c.Removals {
		if seq, stored := notices[removal.Notice]; stored {
			c.staysOut(removal, seq)
		} else {
			c.report(Lost, "the removal of %s was acknowledged, and the history lacks it", removal.User)
		}
	}
}

func (c *checker) staysOut(removal Removal, seq int64) {
	user := removal.User
	for _, m := range c.Final {
		if m.Seq > seq && m.Sender == user {
			c.report(Trespass, "%s was removed at seq %d and sent seq %d", user, seq, m.Seq)
		}
	}
	for _, s := range c.Streams {
		if s.User == user && slices.ContainsFunc(s.Messages, func(m Message) bool { return m.Seq >= seq }) {
			c.report(Trespass, "%s was removed at seq %d and was pushed what came after", user, seq)
		}
	}
	for _, r := range c.Reads {
		if r.User == user && (r.Head >= seq || r.Call > removal.Return) {
			c.report(Trespass, "%s was removed at seq %d, by %v, and at %v read up to seq %d", user, seq, removal.Return, r.Call, r.Head)
		}
	}
}
