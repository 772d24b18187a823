// Package state is the Postgres projection: tenants, users, campaigns, rooms, members and cursors as
// they now stand. It also keeps the little that is not in the log: single-use tokens and rate counters.
// It decides nothing, and never reads or appends to the log itself.
//
// Each noun has a file with its part of a write (see part, in write.go), its loader (see load.go) and
// its queries. The key_ files keep client_message_ids: begin at key_layout.go.
// Statements name no schema for projected tables, so that they can fill any.
package state
