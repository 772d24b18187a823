// Package threads is the REST side of the threads protocol: a tenant's agents and a user's list of
// threads. It holds no rule of chat, and never gives an agent's key back.
package threads

import (
	"time"

	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

type routes struct {
	api          *rest.API
	archiveAfter time.Duration
}

// Mount adds the routes. A thread is listed as archived once it has had no message for archiveAfter.
func Mount(api *rest.API, archiveAfter time.Duration) {
	r := routes{api, archiveAfter}
	api.Handle("PUT /agents/{agent_id}", rest.Backend, r.putAgent)
	api.Handle("GET /threads", rest.User, r.listThreads)
}

type threadJSON struct {
	ThreadID      string    `json:"thread_id"`
	RoomID        string    `json:"room_id"`
	Name          *string   `json:"name"`
	CreatedAt     rest.Time `json:"created_at"`
	LastMessageAt rest.Time `json:"last_message_at"`
	Archived      bool      `json:"archived"`
}

func (r routes) listThreads(c *rest.Call) (rest.Response, error) {
	limit, offset := c.Page()
	if err := c.Err(); err != nil {
		return rest.Response{}, err
	}
	store, err := r.api.Gateway.Settled(c.Context())
	if err != nil {
		return rest.Response{}, err
	}
	listings, total, err := store.Rooms(c.Context(), c.Caller.Tenant, c.Caller.User,
		state.RoomQuery{Kinds: []pb.RoomKind{pb.RoomKind_ROOM_KIND_THREAD}, Limit: limit, Offset: offset})
	threads := rest.Each(listings, func(l state.RoomListing) threadJSON {
		last := l.Room.LastMessage.GetCreatedAt()
		return threadJSON{
			ThreadID: l.Room.ThreadId, RoomID: l.Room.Id, Name: l.Room.Name, CreatedAt: rest.Time(l.Room.CreatedAt),
			LastMessageAt: rest.Time(last), Archived: time.Since(time.Unix(0, last)) >= r.archiveAfter,
		}
	})
	return rest.OK(map[string]any{"threads": threads, "total": total}), r.api.Gateway.StoreError(err)
}
