package growth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/load"
	"github.com/roomlog/roomlog/cmd/roomlog/internal/bench/report"
)

const queryRepeats = 3

func (r *run) timeQuery(title string, query func() error) error {
	seconds, err := medianTime(queryRepeats, func(int) error { return query() })
	if err == nil {
		r.record(fmt.Sprintf("%s, over %s messages", title, report.Count(r.Large)), showTime(seconds), "under 1 s", seconds < 1)
	}
	return err
}

func (r *run) analytics(ctx context.Context) error {
	for _, name := range []string{"messages", "active-users", "top-rooms", "top-senders"} {
		err := r.timeQuery("analytics: "+name, func() error {
			var answer struct{ Rows []struct{ Count int } }
			if err := r.client.Call(ctx, "", http.MethodGet, "/analytics/"+name, nil, &answer); err != nil {
				return err
			}
			counted := 0
			for _, row := range answer.Rows {
				counted += row.Count
			}
			if len(answer.Rows) == 0 || name == "messages" && counted < r.Large {
				return fmt.Errorf("%s gave %d rows that count %d messages", name, len(answer.Rows), counted)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// search asks as the user who is in every room.
func (r *run) search(ctx context.Context) error {
	commonest := load.Word(0)
	for _, query := range []struct{ title, q string }{
		{"the commonest word", commonest}, {"a rare word", load.Word(0.99)}, {"two words", load.Word(0.3) + "+" + load.Word(0.6)},
	} {
		err := r.timeQuery("search for "+query.title, func() error {
			var answer struct{ Messages []json.RawMessage }
			err := r.client.Call(ctx, everywhere, http.MethodGet, "/search?q="+query.q, nil, &answer)
			// At a small size, the other words may well be in no message.
			if err == nil && query.q == commonest && len(answer.Messages) == 0 {
				err = errors.New("the commonest word was not found")
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
