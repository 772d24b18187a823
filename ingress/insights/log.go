package insights

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/internal/replay"
	"github.com/roomlog/roomlog/internal/status"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	defaultLogPage, maxLogPage = 100, 500
	// Each replay has a connection of its own to Kafka, and reads all of a partition's rooms.
	replaysAtOnce = 4
	// readingTime is how long a page may look for its events, and logTimeout bounds the whole call.
	readingTime, logTimeout = 10 * time.Second, 25 * time.Second
)

type logJSON struct {
	replay.Page
	Notices []string `json:"notices"`
}

func (r routes) readLog(c *rest.Call) (rest.Response, error) {
	limit, _ := c.PageOf(defaultLogPage, maxLogPage)
	answer := logJSON{Notices: []string{}}
	q := replay.Query{
		Tenant: c.Caller.Tenant, Room: c.PathValue("room_id"),
		FromOffset: c.QueryInt("from_offset"), FromSeq: c.QueryInt("from_seq"), Since: readTime(c, "since", time.UTC),
		Notice: func(text string) { answer.Notices = append(answer.Notices, text) },
	}
	if err := c.Err(); err != nil {
		return rest.Response{}, err
	}
	ctx, cancel := context.WithTimeout(c.Context(), logTimeout)
	defer cancel()
	// The log still has a deleted room, and would be read to its end for an unknown one.
	_, err := r.gateway.Room(ctx, c.Caller, q.Room)
	if err == nil {
		answer.Page, err = r.page(ctx, q, int(limit))
	}
	if err == nil {
		err = r.showCurrentText(ctx, c.Caller, q.Room, answer.Events)
	}
	return rest.OK(answer), err
}

func (r routes) page(ctx context.Context, q replay.Query, limit int) (replay.Page, error) {
	if r.replays.Acquire(ctx, 1) != nil {
		return replay.Page{}, domain.Refuse(domain.CodeUnavailable, "too many replays are running; try again")
	}
	defer r.replays.Release(1)
	page, err := r.stores.Page(ctx, q, limit, readingTime)
	return page, r.gateway.StoreError(err)
}

// showCurrentText gives each event its message as it now stands: no route shows text that was edited away or deleted.
func (r routes) showCurrentText(ctx context.Context, caller domain.Caller, roomID string, events []replay.Event) error {
	var seqs []int64
	for _, e := range events {
		if e.MessageJSON != nil {
			seqs = append(seqs, e.Seq)
		}
	}
	if len(seqs) == 0 {
		return nil
	}
	reply, err := r.gateway.Messages(ctx, caller, roomID, &pb.GetMessages{Seqs: seqs})
	if err != nil {
		return err
	}
	current := make(map[int64]*rest.MessageJSON, len(reply.Messages))
	for _, m := range reply.Messages {
		current[m.Seq] = new(rest.ShowMessage(roomID, m))
	}
	for i, e := range events {
		if e.MessageJSON != nil {
			events[i].MessageJSON = current[e.Seq]
		}
	}
	return nil
}

func (r routes) readStatus(c *rest.Call) (rest.Response, error) {
	ctx, cancel := context.WithTimeout(c.Context(), logTimeout)
	defer cancel()
	report, err := status.Read(ctx, status.Sources{Log: r.stores.Log, State: r.stores.State, History: r.stores.History})
	return rest.OK(report), r.gateway.StoreError(err)
}
