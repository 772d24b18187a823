// Package history is the ClickHouse projection: every room's messages and events, with search and
// analytics over them.
//
// ClickHouse removes repeated and replaced rows only when it merges, so every query here is right
// with or without them. The package checks no access: its callers say which tenant and rooms may
// be read. It never touches Kafka or Postgres.
package history
