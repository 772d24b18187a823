package domain

import (
	"errors"
	"fmt"

	"github.com/roomlog/roomlog/schemas/pb"
)

// Code says why a request was refused. Each protocol maps codes to its own in one table.
type Code string

// The codes. Only CodeRateLimited and CodeUnavailable are worth a retry.
const (
	CodeInvalid         Code = "invalid"
	CodeTooLarge        Code = "too_large"
	CodeUnauthenticated Code = "unauthenticated"
	CodeForbidden       Code = "forbidden"
	CodeNotFound        Code = "not_found"
	CodeConflict        Code = "conflict"
	CodeKeyTaken        Code = "key_taken"
	CodeSessionInactive Code = "session_inactive"
	CodeCursorRange     Code = "cursor_range"
	CodeRateLimited     Code = "rate_limited"
	CodeUnavailable     Code = "unavailable"
	CodeInternal        Code = "internal"
)

// Error is a refusal. Its message is safe to show to the caller.
type Error struct {
	Code    Code
	Message string
	// Field names the input at fault, in the REST API's spelling.
	Field string
	// RoomID is the room that a conflict is with.
	RoomID string
	// LastSeq is the room's head when a cursor is out of range.
	LastSeq int64
	// Cause is for the operator's log, never for the caller.
	Cause error
}

// The refusals that several packages give.
var (
	ErrBusy    = Refuse(CodeUnavailable, "the service is overloaded; try again")
	ErrStorage = Refuse(CodeUnavailable, "storage is unavailable; try again")
	ErrNoRoom  = Refuse(CodeNotFound, "room not found")
)

func (e *Error) Error() string { return e.Message }

// Because returns a copy of the refusal with a cause.
func (e *Error) Because(cause error) *Error {
	caused := *e
	caused.Cause = cause
	return &caused
}

// Retryable reports whether the same request may succeed later.
func (e *Error) Retryable() bool { return e.Code == CodeUnavailable || e.Code == CodeRateLimited }

// Refuse builds a refusal that concerns no single field.
func Refuse(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Invalid refuses a field. The message is the field's name followed by the formatted text.
func Invalid(field, format string, args ...any) *Error {
	return &Error{Code: CodeInvalid, Field: field, Message: field + " " + fmt.Sprintf(format, args...)}
}

// Unavailable turns the failure of a store into a refusal that can be retried.
// It leaves nil and refusals as they are.
func Unavailable(err error) error {
	if _, refused := errors.AsType[*Error](err); refused || err == nil {
		return err
	}
	return ErrStorage.Because(err)
}

// AsError returns the refusal inside err. Any other error becomes CodeInternal, without its text.
func AsError(err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	return &Error{Code: CodeInternal, Message: "internal error", Cause: err}
}

// HasCode reports whether err is a refusal with the given code.
func HasCode(err error, code Code) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Code == code
}

// RefusalReply wraps an error for its way back to the caller.
func RefusalReply(err error) *pb.Reply {
	e := AsError(err)
	return &pb.Reply{Refusal: &pb.Refusal{
		Code: string(e.Code), Message: e.Message, Field: e.Field, RoomId: e.RoomID, LastSeq: e.LastSeq,
	}}
}

// ReplyError returns the refusal in a reply, or nil.
func ReplyError(reply *pb.Reply) error {
	r := reply.Refusal
	if r == nil {
		return nil
	}
	return &Error{Code: Code(r.Code), Message: r.Message, Field: r.Field, RoomID: r.RoomId, LastSeq: r.LastSeq}
}
