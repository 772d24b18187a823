// Package domain holds every rule of roomlog, once, for all protocols.
//
// [Validate] checks a command's input. [Decide] turns a command and a [State] into a record of
// events, an answer, or a list of facts that must be loaded first. [State.Apply] folds a record
// into the state. Commands, events and replies are the types generated from schemas/proto.
//
// The package does no I/O and has no clock and no randomness: it is handed the time, and derives
// new ids from the command's id.
package domain
