// Package schemas embeds the descriptions of roomlog's public interfaces. It parses nothing.
package schemas

import _ "embed"

// OpenAPI describes the REST routes, in YAML.
//
//go:embed openapi.yaml
var OpenAPI []byte

// AsyncAPI describes the four socket protocols, in YAML.
//
//go:embed asyncapi.yaml
var AsyncAPI []byte
