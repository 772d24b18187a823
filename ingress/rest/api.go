// Package rest is the REST API: it authenticates a request, translates it to the gateway's commands
// and reads, and translates the outcome back. It holds no rule of chat.
//
// api.go and call.go are the frame that every route shares, also those that other packages mount.
// Each other file has the routes of one noun.
package rest

import (
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress"
	"github.com/roomlog/roomlog/internal/auth"
	"github.com/roomlog/roomlog/internal/outbound"
	"github.com/roomlog/roomlog/internal/seal"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Config is what the API works with.
type Config struct {
	Gateway  *ingress.Gateway
	Auth     *auth.Authenticator
	Keyring  *seal.Keyring
	Outbound outbound.Policy
	Health   HealthCheck
	Logger   *slog.Logger

	MaxBodyBytes, MaxJSONDepth int
}

// API is an http.Handler. Routes are added before it serves.
type API struct {
	Config
	mux *http.ServeMux
}

// New returns the API with the routes of this package.
func New(cfg Config) *API {
	a := &API{Config: cfg, mux: http.NewServeMux()}
	a.mux.HandleFunc("/", a.noRoute)
	a.healthRoutes()
	a.tenantRoutes()
	a.credentialRoutes()
	a.userRoutes()
	a.roomRoutes()
	a.memberRoutes()
	a.messageRoutes()
	a.cursorRoutes()
	a.eventRoutes()
	a.campaignRoutes()
	return a
}

func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) { a.mux.ServeHTTP(w, r) }

// Access says who may call a route. What they may do in a room is the domain's business.
type Access uint8

// The kinds of access.
const (
	Public        Access = iota
	Operator             // the master key
	User                 // the tenant's key with a user, or a user's own token
	Vouched              // the tenant's key with a user
	Backend              // the tenant's key; a user beside it changes nothing
	BackendAlone         // the tenant's key with no user
	UserOrBackend        // any credential of the tenant
)

// Handler answers one call.
type Handler func(c *Call) (Response, error)

// Handle adds a route, given as a pattern of http.ServeMux with a method.
func (a *API) Handle(pattern string, access Access, handle Handler) {
	a.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		c := &Call{Request: r, api: a, writer: w}
		var response Response
		err := a.admit(c, access)
		if err == nil {
			response, err = handle(c)
		}
		if err != nil {
			response = a.refusal(r, err)
		}
		response.write(w)
	})
}

// Mount adds a route that is not a JSON call.
func (a *API) Mount(pattern string, h http.Handler) { a.mux.Handle(pattern, h) }

var errKeyOnly = domain.Refuse(domain.CodeForbidden, "this route needs the tenant's API key, not a user's token")

func (a *API) admit(c *Call, access Access) (err error) {
	switch access {
	case Public:
		return nil
	case Operator:
		return a.Auth.Operator(c.Header.Get("X-Master-Key"))
	}
	if c.Identity, err = a.Auth.Headers(c.Context(), c.Header); err != nil {
		return err
	}
	c.Caller = c.Identity.Caller
	switch authority := c.Caller.Authority; {
	case authority == pb.Authority_AUTHORITY_BACKEND && (access == User || access == Vouched):
		return auth.ErrNoUser
	case authority == pb.Authority_AUTHORITY_USER && access != User && access != UserOrBackend:
		return errKeyOnly
	case authority == pb.Authority_AUTHORITY_VOUCHED && access == BackendAlone:
		return domain.Refuse(domain.CodeForbidden, "this route is the backend's own: leave out X-User-Id")
	case access == Backend:
		c.Caller = domain.Backend(c.Caller.Tenant)
	}
	return nil
}

var methods = []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}

// noRoute gives 404 and 405 in the error envelope.
func (a *API) noRoute(w http.ResponseWriter, r *http.Request) {
	allowed := slices.DeleteFunc(slices.Clone(methods), func(method string) bool {
		_, pattern := a.mux.Handler(&http.Request{Method: method, Host: r.Host, URL: r.URL})
		return pattern == "/"
	})
	if len(allowed) == 0 {
		a.refusal(r, domain.Refuse(domain.CodeNotFound, "no such route")).write(w)
		return
	}
	list := strings.Join(allowed, ", ")
	w.Header().Set("Allow", list)
	envelope(http.StatusMethodNotAllowed, errorBody{Code: "METHOD_NOT_ALLOWED", Message: "this route takes " + list}).write(w)
}
