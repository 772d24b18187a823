package mobile

import (
	"cmp"
	"errors"
	"strings"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/jsonio"
)

const (
	codeInternal     = 10000
	codeNotInRoom    = 10001
	codeNotAString   = 10002
	codeListTooLong  = 10003
	codeMalformed    = 10004
	codeMissingField = 10005
	codeUnavailable  = 10006
	codeFlood        = 10007
)

// errorCodes is the protocol's code for each refusal. All others are codeInternal.
var errorCodes = map[domain.Code]int64{
	domain.CodeForbidden:       codeNotInRoom,
	domain.CodeNotFound:        codeNotInRoom,
	domain.CodeSessionInactive: codeNotInRoom,
	domain.CodeInvalid:         codeMalformed,
	domain.CodeTooLarge:        codeMalformed,
	domain.CodeUnauthenticated: codeMalformed,
	domain.CodeUnavailable:     codeUnavailable,
	domain.CodeRateLimited:     codeUnavailable,
}

// fieldNames is the protocol's spelling of the fields that the domain names.
var fieldNames = map[string]string{"content": fieldMessage, "room_id": fieldRoom}

// exception is an error in the protocol's terms, which tell faults of a frame apart more finely than the domain.
type exception struct {
	code           int64
	message, field string
}

func (e *exception) Error() string { return e.message }

var (
	errFlood      = &exception{code: codeFlood, message: "too many frames in a minute"}
	errNotAString = &exception{codeNotAString, "message must be a string", fieldMessage}
)

// require refuses a frame that lacks one of the fields.
func require(frame *jsonio.Object, names ...string) error {
	for _, name := range names {
		if !frame.Has(name) {
			return &exception{codeMissingField, name + " is required", name}
		}
	}
	return nil
}

func asException(err error) *exception {
	if e, ok := errors.AsType[*exception](err); ok {
		return e
	}
	refusal := domain.AsError(err)
	e := &exception{cmp.Or(errorCodes[refusal.Code], codeInternal), refusal.Message, refusal.Field}
	if name, renamed := fieldNames[e.field]; renamed {
		e.message, e.field = strings.Replace(e.message, e.field, name, 1), name
	}
	if refusal.Field == "room_id" {
		e.code = codeNotInRoom // text that can be no room's id
	}
	return e
}

func errorFrame(err error) wire.Frame {
	e := asException(err)
	return egress.NewFrame("ERROR", func(w *jsonio.Writer) {
		w.Object("exception").String("message", e.message).Int("error_code", e.code).
			Object("extra").OptString("field_name", e.field).End().End()
	})
}
