// Package apidocs serves the descriptions in package schemas: as JSON, and as one page that runs no
// script and loads nothing. It reads no store, and validates nothing.
package apidocs

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"

	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/schemas"
)

// Mount adds the routes.
func Mount(api *rest.API) {
	api.Handle("GET /openapi.json", rest.Public, once(func() (rest.Response, error) { return asJSON(schemas.OpenAPI) }))
	api.Handle("GET /asyncapi.json", rest.Public, once(func() (rest.Response, error) { return asJSON(schemas.AsyncAPI) }))
	api.Handle("GET /docs", rest.Public, once(asPage))
}

// once makes an answer at the first call, since most nodes never get one.
func once(answer func() (rest.Response, error)) rest.Handler {
	kept := sync.OnceValues(answer)
	return func(*rest.Call) (rest.Response, error) { return kept() }
}

func asJSON(source []byte) (rest.Response, error) {
	document, err := parse(source)
	if err != nil {
		return rest.Response{}, err
	}
	text, err := json.Marshal(document)
	if err != nil {
		return rest.Response{}, fmt.Errorf("write a description as JSON: %w", err)
	}
	return rest.OK(text), nil
}

func asPage() (rest.Response, error) {
	routes, err := parse(schemas.OpenAPI)
	if err != nil {
		return rest.Response{}, err
	}
	sockets, err := parse(schemas.AsyncAPI)
	if err != nil {
		return rest.Response{}, err
	}
	html, err := render(routes, sockets)
	header := http.Header{"Content-Type": {"text/html; charset=utf-8"}, "Content-Security-Policy": {securityPolicy()}}
	return rest.Response{Status: http.StatusOK, Header: header, Body: html}, err
}
