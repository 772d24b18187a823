package agent

import (
	"bufio"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	openai "github.com/sashabaranov/go-openai"

	"github.com/roomlog/roomlog/internal/outbound"
)

// failure is why an attempt gave no reply. Its cause is shown to the user and kept in the log for good,
// so it is in roomlog's own words: a provider's may quote the key, and a network error the address.
type failure struct {
	cause      string
	permanent  bool
	retryAfter time.Duration
}

func (f *failure) Error() string { return f.cause }

func transient(format string, args ...any) *failure {
	return &failure{cause: fmt.Sprintf(format, args...)}
}

func permanent(format string, args ...any) *failure {
	return &failure{cause: fmt.Sprintf(format, args...), permanent: true}
}

var (
	errMalformed = transient("the agent's answer was not a chat completion")
	errReported  = transient("the agent reported an error in its answer")
)

// explain names the failure of a request.
func explain(err error, link *transport, key string) *failure {
	if known, ok := errors.AsType[*failure](err); ok {
		return known
	}
	detail, reported := errors.AsType[*openai.APIError](err)
	switch status := link.status; {
	case errors.Is(err, outbound.ErrForbiddenAddress):
		return permanent("the agent's address is private or reserved, and the operator has not allowed it")
	case errors.Is(err, openai.ErrChatCompletionInvalidModel):
		return permanent("the agent's model is not a chat model")
	case status == 0:
		return transient("the agent could not be reached")
	case status >= http.StatusMultipleChoices:
		return &failure{
			cause:      strings.TrimSpace(fmt.Sprintf("the agent answered HTTP %d %s", status, http.StatusText(status))) + errorCode(detail, key),
			permanent:  status < http.StatusInternalServerError && status != http.StatusTooManyRequests && status != http.StatusRequestTimeout,
			retryAfter: parseRetryAfter(link.retryAfter),
		}
	case reported:
		return transient("%s%s", errReported.cause, errorCode(detail, key))
	case errors.Is(err, bufio.ErrTooLong):
		return permanent("the agent sent more than %d bytes in one piece", maxEventBytes)
	}
	return transient("the agent's reply was cut short")
}

var codePattern = regexp.MustCompile(`^[a-z_]{1,48}$`)

// errorCode returns the provider's name for an error, such as model_not_found, if it is plainly no more than that.
func errorCode(detail *openai.APIError, key string) string {
	if detail == nil {
		return ""
	}
	code, _ := detail.Code.(string)
	if !codePattern.MatchString(code) || key != "" && (strings.Contains(code, key) || strings.Contains(key, code)) {
		return ""
	}
	return " (" + code + ")"
}

// parseRetryAfter reads seconds or a date, and gives 0 for anything else.
func parseRetryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseFloat(header, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, 2*maxPause.Seconds()) * float64(time.Second))
	}
	if at, err := http.ParseTime(header); err == nil {
		return time.Until(at)
	}
	return 0
}
