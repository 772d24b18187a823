package rest

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/domain"
)

func TestAFailureAfterCreatingARoomNamesIt(t *testing.T) {
	w := httptest.NewRecorder()
	new(API).refusal(httptest.NewRequest(http.MethodPost, "/rooms", nil), AfterCreating("room_1", domain.ErrStorage)).write(w)
	if w.Code != http.StatusServiceUnavailable || !strings.Contains(w.Body.String(), `"room_id":"room_1"`) {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
	if domain.ErrStorage.RoomID != "" {
		t.Error("the shared refusal was changed")
	}
}
