// Package insights has the routes that look at the data as a whole: search, analytics, the list of
// a tenant's rooms, a room's records in the log, and the state of the partitions. It changes nothing,
// and holds no rule of chat.
package insights

import (
	"golang.org/x/sync/semaphore"

	"github.com/roomlog/roomlog/ingress"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/internal/replay"
)

type routes struct {
	gateway *ingress.Gateway
	stores  replay.Source
	replays *semaphore.Weighted
}

// Mount adds the routes.
func Mount(api *rest.API, stores replay.Source) {
	r := routes{api.Gateway, stores, semaphore.NewWeighted(replaysAtOnce)}
	api.Handle("GET /search", rest.User, r.search)
	api.Handle("GET /analytics/messages", rest.Backend, r.series(stores.History.MessagesOverTime))
	api.Handle("GET /analytics/active-users", rest.Backend, r.series(stores.History.ActiveUsers))
	api.Handle("GET /analytics/top-rooms", rest.Backend, r.ranking("room_id", stores.History.TopRooms))
	api.Handle("GET /analytics/top-senders", rest.Backend, r.ranking("user_id", stores.History.TopSenders))
	api.Handle("GET /admin/rooms", rest.Backend, r.listRooms)
	api.Handle("GET /admin/rooms/{room_id}/log", rest.BackendAlone, r.readLog)
	api.Handle("GET /admin/status", rest.Operator, r.readStatus)
}
