// Package apicode names refusals as the REST API does, for its routes, its inbox socket and refused
// upgrades. It knows nothing of HTTP or frames.
package apicode

import (
	"cmp"

	"github.com/roomlog/roomlog/domain"
)

var names = map[domain.Code]string{
	domain.CodeInvalid:         "VALIDATION_ERROR",
	domain.CodeCursorRange:     "VALIDATION_ERROR",
	domain.CodeUnauthenticated: "AUTHENTICATION_ERROR",
	domain.CodeForbidden:       "FORBIDDEN",
	domain.CodeNotFound:        "NOT_FOUND",
	domain.CodeConflict:        "CONFLICT",
	domain.CodeKeyTaken:        "DUPLICATE_CLIENT_MESSAGE_ID",
	domain.CodeSessionInactive: "SESSION_INACTIVE",
	domain.CodeTooLarge:        "PAYLOAD_TOO_LARGE",
	domain.CodeRateLimited:     "RATE_LIMIT_EXCEEDED",
	domain.CodeUnavailable:     "UNAVAILABLE",
}

// Of returns the API's name for a code.
func Of(code domain.Code) string { return cmp.Or(names[code], "INTERNAL_ERROR") }
