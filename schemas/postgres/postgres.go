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
	// Added is what the projected tables gain while the last release may still use them. It has a
	// version table of its own, which that release does not read.
	Added = "added"
	// Volatile is what is not in the log, and may be lost.
	Volatile = "volatile"
)

// Migrations holds those directories.
//
//go:embed projected/*.sql added/*.sql volatile/*.sql
var Migrations embed.FS
