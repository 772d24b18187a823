package rest

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/roomlog/roomlog/domain"
)

func TestACallThatWaitsOnAStoreEndsWhileItsClientStays(t *testing.T) {
	api := New(Config{MaxHeadBytes: 1 << 10, CallTimeout: time.Millisecond})
	api.Handle("GET /hung", Public, func(c *Call) (Response, error) {
		<-c.Context().Done()
		return Response{}, domain.Unavailable(c.Context().Err())
	})
	answer := httptest.NewRecorder()
	api.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/hung", nil))
	if answer.Code != http.StatusServiceUnavailable || answer.Header().Get("Retry-After") == "" {
		t.Errorf("the answer is %d, %v", answer.Code, answer.Header())
	}
}
