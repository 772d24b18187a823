// Package egress streams the log to sockets. It is what the wire protocols share:
//
//	hub.go           reads the log once per node, and finds the sockets that an event is for
//	session.go       one authenticated socket: its commands, and its credential's life
//	subscription.go  a session's place in one room's live events
//	resume.go        joins a room's past to its live events
//
// The sub-package wire is the WebSocket transport, and each of the others translates one protocol.
// Egress reaches ingress and the projections only through the interfaces that it declares.
package egress
