package insights

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/internal/view"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	defaultLogPage, maxLogPage = 100, 500
	// Each replay has a connection of its own to Kafka, and reads all of a partition's rooms.
	replaysAtOnce = 4
	// readingTime is how long a page may look for its events, and logTimeout bounds the whole call.
	readingTime, logTimeout = 10 * time.Second, 25 * time.Second
)

// Log is what the routes read from Kafka itself.
type Log interface {
	// Page returns what it has found after reading for the given time.
	Page(ctx context.Context, q LogQuery, patience time.Duration) (LogPage, error)
	// Status returns the state of the partitions, as a value to encode as JSON.
	Status(ctx context.Context) (any, error)
}

// LogQuery selects a room's events, from at most one starting point.
type LogQuery struct {
	Tenant, Room        string
	FromOffset, FromSeq int64
	Since               time.Time
	Limit               int
}

// LogPage is some of a room's events, and the reasons why they may not be all that was asked for.
type LogPage struct {
	Events     []view.Logged `json:"events"`
	NextOffset int64         `json:"next_offset"`
	More       bool          `json:"has_more"`
	Notices    []string      `json:"notices"`
}

func (r routes) readLog(c *rest.Call) (rest.Response, error) {
	limit, _ := c.PageOf(defaultLogPage, maxLogPage)
	q := LogQuery{
		Tenant: c.Caller.Tenant, Room: c.PathValue("room_id"), Limit: int(limit),
		FromOffset: c.QueryInt("from_offset"), FromSeq: c.QueryInt("from_seq"), Since: readTime(c, "since", time.UTC),
	}
	if err := c.Err(); err != nil {
		return rest.Response{}, err
	}
	ctx, cancel := context.WithTimeout(c.Context(), logTimeout)
	defer cancel()
	// The log still has a deleted room, and would be read to its end for an unknown one.
	if _, err := r.gateway.Room(ctx, c.Caller, q.Room); err != nil {
		return rest.Response{}, err
	}
	page, err := r.page(ctx, q)
	if err != nil {
		return rest.Response{}, err
	}
	// No route shows text that was edited away or deleted.
	events := rest.Each(page.Events, func(l view.Logged) *pb.Event { return l.Event })
	err = r.gateway.Refresh(ctx, c.Caller, q.Room, events)
	for i, e := range events {
		page.Events[i].Event = e
	}
	return rest.OK(page), err
}

func (r routes) page(ctx context.Context, q LogQuery) (LogPage, error) {
	if r.replays.Acquire(ctx, 1) != nil {
		return LogPage{}, domain.Refuse(domain.CodeUnavailable, "too many replays are running; try again")
	}
	defer r.replays.Release(1)
	page, err := r.log.Page(ctx, q, readingTime)
	return page, r.gateway.StoreError(err)
}

func (r routes) readStatus(c *rest.Call) (rest.Response, error) {
	ctx, cancel := context.WithTimeout(c.Context(), logTimeout)
	defer cancel()
	report, err := r.log.Status(ctx)
	return rest.OK(report), r.gateway.StoreError(err)
}
