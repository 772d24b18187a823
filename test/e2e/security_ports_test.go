package e2e_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// statusOver returns the status and body of a request, or 0 if it gets no answer.
func statusOver(t *testing.T, client *http.Client, method, url string, header http.Header, body string) (int, string) {
	req := securityMust(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body)))(t)
	req.Header = header
	resp, err := client.Do(req)
	if err != nil {
		return 0, err.Error()
	}
	defer resp.Body.Close()
	return resp.StatusCode, string(securityMust(io.ReadAll(resp.Body))(t))
}

func (ca privateCA) client(t *testing.T) *http.Client {
	client := &http.Client{Timeout: harness.Patience, Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: ca.roots}}}
	t.Cleanup(client.CloseIdleConnections)
	return client
}

func TestSecurityThePublicPortSpeaksTLS(t *testing.T) {
	t.Parallel()
	_, plain := harness.Shared(t)
	tenant, ca := plain.NewTenant(t), newPrivateCA(t)
	room, ann, client := tenant.Room("group", "ann"), tenant.As("ann").Header, ca.client(t)
	n := plain.Cluster.Launch(t, "ROOMLOG_ROLES=egress", "ROOMLOG_TLS_CERT_FILE="+ca.certFile, "ROOMLOG_TLS_KEY_FILE="+ca.keyFile)
	eventually(t, "the node is healthy over TLS", func() bool {
		status, _ := statusOver(t, client, http.MethodGet, "https://"+n.Addr+"/health", nil, "")
		return status == http.StatusOK
	})

	ctx, cancel := context.WithTimeout(t.Context(), harness.Patience)
	defer cancel()
	// The first socket takes over a connection that has carried REST, and the second starts a new one.
	for i, through := range []*http.Client{client, ca.client(t)} {
		conn, _, err := websocket.Dial(ctx, "wss://"+n.Addr+"/ws/chat", &websocket.DialOptions{HTTPClient: through, HTTPHeader: ann}) //nolint:bodyclose // Dial does
		if err != nil {
			t.Fatal(err)
		}
		next := func() gjson.Result {
			_, frame, err := conn.Read(ctx)
			return gjson.ParseBytes(securityMust(frame, err)(t))
		}
		if err := conn.Write(ctx, websocket.MessageText, fmt.Appendf(nil, `{"type":"chat.join","payload":{"room_id":%q}}`, room)); err != nil {
			t.Fatal(err)
		}
		equal(t, next().Get("type").Str, "chat.joined")
		status, _ := statusOver(t, client, http.MethodPost, "https://"+n.Addr+"/rooms/"+room+"/messages", ann, fmt.Sprintf(`{"content":"sealed %d"}`, i))
		equal(t, status, http.StatusCreated)
		equal(t, next().Get("payload.message.body").Str, fmt.Sprint("sealed ", i))
		equal(t, conn.Close(websocket.StatusNormalClosure, ""), nil)
	}

	if status, _ := statusOver(t, client, http.MethodGet, "http://"+n.Addr+"/health", nil, ""); status == http.StatusOK {
		t.Fatal("the port also answers in the clear")
	}
}

func TestSecurityBetweenNodes(t *testing.T) {
	t.Parallel()
	ca, internal := newPrivateCA(t), harness.FreeAddr(t)
	c := harness.NewCluster(t, "ROOMLOG_INTERNAL_TLS_CA_FILE="+ca.caFile,
		"ROOMLOG_INTERNAL_TLS_CERT_FILE="+ca.certFile, "ROOMLOG_INTERNAL_TLS_KEY_FILE="+ca.keyFile)
	owner := c.Start(t, "ROOMLOG_INTERNAL_LISTEN="+internal)
	tenant := owner.NewTenant(t)
	room := tenant.Room("group", "ann")
	// These own nothing, so all that they do goes through the owner's internal port.
	friend := c.Launch(t, "ROOMLOG_ROLES=egress")
	strangers := map[string]*harness.Node{
		"different cluster secrets": c.Launch(t, "ROOMLOG_ROLES=egress", "ROOMLOG_CLUSTER_SECRET=another-cluster-secret"),
		"unknown authority":         c.Launch(t, "ROOMLOG_ROLES=egress", "ROOMLOG_INTERNAL_TLS_CA_FILE="+newPrivateCA(t).caFile),
	}

	tenant.As("ann").On(friend.AwaitHealthy(t)).Send(room, "forwarded")
	for scheme, want := range map[string]int{"https": http.StatusOK, "http": http.StatusBadRequest} {
		status, _ := statusOver(t, ca.client(t), http.MethodGet, scheme+"://"+internal+"/metrics/prometheus", nil, "")
		equal(t, status, want)
	}

	for complaint, n := range strangers {
		t.Run(complaint, func(t *testing.T) {
			t.Parallel()
			eventually(t, "the node says what is wrong", func() bool { return strings.Contains(n.Stderr(), complaint) })
			ann := tenant.As("ann").In(t)
			ann.On(n).Do(http.MethodPost, "/rooms/"+room+"/messages", object{"content": "smuggled"}).WantError(http.StatusServiceUnavailable, "UNAVAILABLE")
			n.Anonymous(t).Do(http.MethodGet, "/health", nil).Want(http.StatusServiceUnavailable)
			equal(t, ann.Get("/rooms/"+room+"/messages").Get("#.content").Raw, `["forwarded"]`)
			if strings.Contains(n.Stderr()+owner.Stderr(), "-cluster-secret") {
				t.Fatal("a secret is in a log")
			}
		})
	}
}

func TestSecurityANodeSaysThatItsPeersLackTLS(t *testing.T) {
	t.Parallel()
	plain, _ := harness.Shared(t)
	n := plain.Cluster.Launch(t, "ROOMLOG_ROLES=egress", "ROOMLOG_INTERNAL_TLS_CA_FILE="+newPrivateCA(t).caFile)
	eventually(t, "the node says what is wrong", func() bool { return strings.Contains(n.Stderr(), "HTTP response to HTTPS client") })
}
