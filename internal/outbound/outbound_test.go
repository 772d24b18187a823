package outbound

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/roomlog/roomlog/domain"
)

var loopback = Policy{netip.MustParsePrefix("127.0.0.0/8")}

// These addresses are only classified: nothing connects to them.
func TestOnlyPublicAndAllowedAddressesArePermitted(t *testing.T) {
	for _, c := range []struct {
		policy    Policy
		want      bool
		addresses string
	}{
		{nil, true, "203.0.113.7 172.32.0.1 100.128.0.1 2001:db8::1 ::ffff:203.0.113.7"},
		{nil, false, "127.0.0.1 10.0.0.1 172.16.0.1 192.168.0.1 169.254.0.1 100.64.0.1 0.0.0.0 0.1.2.3 198.18.0.1 224.0.0.1 255.255.255.255"},
		{nil, false, ":: ::1 fe80::1 fe80::1%eth0 fd00::1 fec0::1 ff02::1"},
		{nil, false, "::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::10.0.0.1 2002:a00:1:: 2001:0:a00:1::"},
		{loopback, true, "127.0.0.1 ::ffff:127.0.0.9 203.0.113.7"},
		{loopback, false, "::1 10.0.0.1"},
	} {
		for text := range strings.FieldsSeq(c.addresses) {
			if got := c.policy.permits(netip.MustParseAddr(text)); got != c.want {
				t.Errorf("%v permits %s: %v", c.policy, text, got)
			}
		}
	}
}

func TestCheckURLNamesItsField(t *testing.T) {
	for url, ok := range map[string]bool{
		"": true, "https://hooks.example/a": true,
		"http://LOCALHOST:81/": false, "http://ann@127.0.0.1/": false, "http://[::1]/": false, "http://a b/": false,
	} {
		if err := Policy(nil).CheckURL("webhook_url", url); (err == nil) != ok || !ok && domain.AsError(err).Field != "webhook_url" {
			t.Errorf("%q: %v", url, err)
		}
	}
}

func TestTheClientChecksAsItConnectsAndFollowsNoRedirect(t *testing.T) {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		http.Redirect(w, r, "/again", http.StatusFound)
	}))
	defer server.Close()
	get := func(p Policy) (int, error) {
		resp, err := p.Client().Get(server.URL)
		if err != nil {
			return 0, err
		}
		return resp.StatusCode, resp.Body.Close()
	}
	if _, err := get(nil); !errors.Is(err, ErrForbiddenAddress) {
		t.Errorf("got %v", err)
	}
	if status, err := get(loopback); err != nil || status != http.StatusFound || requests.Load() != 1 {
		t.Errorf("got %d, %v, after %d requests", status, err, requests.Load())
	}
}
