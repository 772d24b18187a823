// Package insights has the routes that look at a tenant's data as a whole: search, analytics, the
// list of all rooms and a room's place in the log. It changes nothing, and holds no rule of chat.
package insights

import (
	"github.com/roomlog/roomlog/ingress"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/projections/history"
)

type routes struct {
	gateway *ingress.Gateway
	history *history.Store
}

// Mount adds the routes.
func Mount(api *rest.API, store *history.Store) {
	r := routes{api.Gateway, store}
	api.Handle("GET /search", rest.User, r.search)
	api.Handle("GET /analytics/messages", rest.Backend, r.series(store.MessagesOverTime))
	api.Handle("GET /analytics/active-users", rest.Backend, r.series(store.ActiveUsers))
	api.Handle("GET /analytics/top-rooms", rest.Backend, r.ranking("room_id", store.TopRooms))
	api.Handle("GET /analytics/top-senders", rest.Backend, r.ranking("user_id", store.TopSenders))
	api.Handle("GET /admin/rooms", rest.Backend, r.listRooms)
}
