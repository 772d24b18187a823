// Package owner is the one writer of a partition: it runs the domain on commands in order, appends
// the records, and answers only what Kafka has confirmed.
//
// The rules are in a sequencer, which has no goroutine, clock or I/O of its own, so that a seeded
// simulation can drive it:
//
//	takeover.go   reads what the projections lack, and claims the partition
//	sequencer.go  decides, appends and answers; the writer rule
//	lanes.go      parks a stream's commands while facts are loaded
//	marks.go      lets a room's read and delivered marks share records
//	memory.go     keeps what the projections lack, and evicts the rest
//
// term.go runs a sequencer on a goroutine, and owners.go keeps a term open for each assigned partition.
// leases.go lets other nodes keep a tenant or a user for a moment.
// The package knows no wire protocol, and reaches Kafka and the databases through interfaces.
package owner
