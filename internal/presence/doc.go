// Package presence knows who is online: who has an authenticated socket on any node.
//
// Each node keeps a copy of every other node's users. Nodes send changes as they happen, and once a
// second a heartbeat with a digest of each of 256 shards. Whoever has another digest, because it has
// just started or a signal was lost, asks for a listing of that shard alone.
//
// All of it goes through one partition of the signals topic, and a node hears its own heartbeats
// among the others. They are its clock: a node that cannot hear takes nobody for dead.
//
// The package writes to no database, and knows nothing of sockets or their protocols.
package presence
