package terminal

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/coder/websocket"
)

// closeBusy takes a join, and closes the socket as an overloaded node does.
func closeBusy(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	_, _, _ = conn.Read(r.Context())
	_ = conn.Close(websocket.StatusTryAgainLater, "too busy")
}

func wantBusy(t *testing.T, client Client) {
	t.Helper()
	f := &follower{Chat: Chat{Client: client}}
	if err := f.follow(t.Context()); err == nil || !strings.Contains(err.Error(), "1013: too busy") {
		t.Errorf("got %v", err)
	}
}

func TestChatShowsWhyANodeClosedItsSocket(t *testing.T) {
	node := httptest.NewServer(http.HandlerFunc(closeBusy))
	defer node.Close()
	client, err := NewClient(node.URL)
	if err != nil {
		t.Fatal(err)
	}
	wantBusy(t, client)
}

func TestChatsSocketTakesTheProxyOfItsOtherCalls(t *testing.T) {
	node, proxy := httptest.NewServer(http.NotFoundHandler()), httptest.NewServer(http.HandlerFunc(closeBusy))
	defer node.Close()
	defer proxy.Close()
	client, err := NewClient(node.URL)
	if err != nil {
		t.Fatal(err)
	}
	client.http.Transport = &http.Transport{Proxy: func(*http.Request) (*url.URL, error) { return url.Parse(proxy.URL) }}
	wantBusy(t, client)
}
