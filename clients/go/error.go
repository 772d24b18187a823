package roomlog

import (
	"errors"
	"slices"
)

// Code says what kind of failure an Error is.
type Code string

// The codes of the REST API and the inbox.
const (
	CodeValidation      Code = "VALIDATION_ERROR"
	CodeAuthentication  Code = "AUTHENTICATION_ERROR"
	CodeForbidden       Code = "FORBIDDEN"
	CodeNotFound        Code = "NOT_FOUND"
	CodeConflict        Code = "CONFLICT"
	CodeDuplicateID     Code = "DUPLICATE_CLIENT_MESSAGE_ID"
	CodeSessionInactive Code = "SESSION_INACTIVE"
	CodeTooLarge        Code = "PAYLOAD_TOO_LARGE"
	CodeRateLimit       Code = "RATE_LIMIT_EXCEEDED"
	CodeUnavailable     Code = "UNAVAILABLE"
	CodeInternal        Code = "INTERNAL_ERROR"
	CodeCursorRange     Code = "CURSOR_OUT_OF_RANGE"
)

// The codes of failures on the client's side.
const (
	CodeNetwork          Code = "NETWORK"
	CodeTokenUnavailable Code = "TOKEN_UNAVAILABLE"
	CodeOutboxFull       Code = "OUTBOX_FULL"
)

// gameCodes gives the game protocol's refusals the names that they have everywhere else.
var gameCodes = map[Code]Code{
	"INVALID_ARGUMENT": CodeValidation,
	"UNAUTHENTICATED":  CodeAuthentication,
	"ROOM_NOT_FOUND":   CodeNotFound,
	"RATE_LIMITED":     CodeRateLimit,
	"INTERNAL":         CodeInternal,
}

// Error is a refusal, or a failure to get an answer.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
	// Field is the field that was refused.
	Field string `json:"field"`
	// RoomID is the DM that exists already, or the room whose cursor is out of range.
	RoomID string `json:"room_id"`
	// Retryable says that the cause may pass. A write may have taken effect all the same.
	Retryable bool `json:"retryable"`
	// Status is the HTTP status, if there was one.
	Status int `json:"-"`

	cause error
}

func (e *Error) Error() string { return "roomlog: " + string(e.Code) + ": " + e.Message }

// Unwrap returns the failure of the network, the context or the TokenFunc, if that is the cause.
func (e *Error) Unwrap() error { return e.cause }

// HasCode reports whether err is an Error with one of the codes.
func HasCode(err error, codes ...Code) bool {
	var e *Error
	return errors.As(err, &e) && slices.Contains(codes, e.Code)
}

// asError takes any other error for a failure of the network.
func asError(err error) *Error {
	var e *Error
	if errors.As(err, &e) {
		return e
	}
	return &Error{Code: CodeNetwork, Message: err.Error(), Retryable: true, cause: err}
}
