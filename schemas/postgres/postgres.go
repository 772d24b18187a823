// Package postgres embeds the goose migrations of roomlog's two Postgres schemas. It runs nothing.
//
// A migration names no schema and defines no type, so that a rebuild can fill a second schema and
// swap it in under open sessions. A released migration is never changed.
package postgres

import "embed"

// The directories of Migrations.
const (
	// Projected is what is built from the log.
	Projected = "projected"
	// Volatile is what is not in the log, and may be lost.
	Volatile = "volatile"
)

// Migrations holds a directory of migrations for each schema.
//
//go:embed projected/*.sql volatile/*.sql
var Migrations embed.FS
