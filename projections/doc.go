// Package projections feeds the log to the stores that are built from it. The stores are in its
// sub-packages: state (Postgres) and history (ClickHouse).
//
// A projection reads the log and writes its own store. It decides nothing and never appends.
package projections
