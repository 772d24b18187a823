package insights

import (
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/internal/view"
	"github.com/roomlog/roomlog/projections/history"
	"github.com/roomlog/roomlog/schemas/pb"
)

func (r routes) search(c *rest.Call) (rest.Response, error) {
	limit, offset := c.Page()
	text, roomID := c.Query("q"), c.Query("room_id")
	if err := c.Err(); err != nil {
		return rest.Response{}, err
	}
	rooms, err := r.searchable(c, roomID)
	if err != nil {
		return rest.Response{}, err
	}
	// One hit beyond the page shows whether there is another.
	hits, err := r.history.Search(c.Context(), c.Caller.Tenant, history.SearchQuery{Text: text, RoomIDs: rooms, Limit: limit + 1, Offset: offset})
	page := hits[:min(len(hits), int(limit))]
	messages := rest.Each(page, func(h history.Hit) jsonio.Fields { return view.Message(h.RoomID, h.Message) })
	return rest.OK(map[string]any{"messages": messages, "has_more": len(hits) > len(page)}), r.gateway.StoreError(err)
}

// searchable returns the rooms to search. The index may lag behind the log, but these may not.
func (r routes) searchable(c *rest.Call, roomID string) ([]string, error) {
	if roomID != "" {
		reply, err := r.gateway.Room(c.Context(), c.Caller, roomID)
		return []string{reply.GetRoom().GetId()}, err
	}
	rooms, err := r.gateway.Memberships(c.Context(), c.Caller)
	return rest.Each(rooms, (*pb.Room).GetId), err
}
