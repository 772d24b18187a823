// Package load is the load generator: it puts real sockets in rooms, sends, and checks every
// delivery. It reaches a server only through its public protocol, and starts no process.
//
// It shares its cores with the server that it measures, so the path of a message has no JSON parser,
// no allocation and no goroutine of its own. Only protocol.go's methods differ between products.
//
// run.go measures a workload on a crowd (crowd.go) of rooms (room.go) of seats (seat.go), each with a
// socket (socket.go) and a ledger (ledger.go). tour.go and marks.go use inbox sockets, and calls.go HTTP.
package load
