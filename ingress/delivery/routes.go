// Package delivery has the REST routes of subscriptions, notifications and dead letters. It only
// translates: sockets deliver notifications, and workers send webhooks.
package delivery

import (
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress"
	"github.com/roomlog/roomlog/ingress/rest"
)

type routes struct {
	gateway *ingress.Gateway
	limits  domain.Limits
}

// Mount adds the routes to the API.
func Mount(api *rest.API, limits domain.Limits) {
	r := routes{api.Gateway, limits}
	api.Handle("POST /subscriptions", rest.User, subscribe)
	api.Handle("GET /subscriptions", rest.User, listSubscriptions)
	api.Handle("DELETE /subscriptions/{id}", rest.User, unsubscribe)
	api.Handle("POST /notify", rest.Vouched, r.notify)
	api.Handle("GET /admin/dead-letters", rest.Backend, r.listDeadLetters)
	api.Handle("POST /admin/dead-letters/retry", rest.Backend, r.retryDeadLetters)
}
