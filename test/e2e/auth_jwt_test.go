package e2e_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// authClaims are good claims for ann, with changes. Nil removes a claim.
func authClaims(tenant harness.Tenant, changes object) jwt.MapClaims {
	claims := jwt.MapClaims{"tenant_id": tenant.ID, "sub": "ann", "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return claims
}

func authSign(t *testing.T, method jwt.SigningMethod, key any, keyID string, claims jwt.MapClaims) string {
	t.Helper()
	token := jwt.NewWithClaims(method, claims)
	if keyID != "" {
		token.Header["kid"] = keyID
	}
	signed, err := token.SignedString(key)
	if err != nil {
		t.Fatal(err)
	}
	return signed
}

func TestAuthTokensSignedWithTheTenantsSecret(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant, other, nobody := a.NewTenant(t), a.NewTenant(t), b.Anonymous(t)
	room, settings := tenant.Room("group", "ann"), "/admin/tenants/"+tenant.ID
	const secret = "a secret that only the tenant knows"
	signed := func(keyID string, changes object) harness.Caller {
		return authBearer(nobody, authSign(t, jwt.SigningMethodHS256, []byte(secret), keyID, authClaims(tenant, changes)))
	}
	authWantRefused(signed("", nil))
	a.Operator(t).Do("PATCH", settings, object{"jwt_secret": secret}).Want(200)

	now := time.Now()
	for _, good := range []object{nil, {"tenant_id": nil, "iss": tenant.ID}, {"tenant_id": nil, "aud": []string{"x", tenant.ID}}, {"nbf": now.Unix() + 20}} {
		signed("", good).Get("/rooms/" + room)
	}
	signed("roomlog", nil).Do("POST", "/tokens", nil).WantError(403, "FORBIDDEN")
	for says, bad := range map[string]object{
		"expired": {"exp": now.Unix() - 1}, "milliseconds": {"exp": now.UnixMilli()}, "not valid yet": {"nbf": now.Unix() + 3000},
		"and exp": {"exp": nil}, "claims sub": {"sub": nil}, "control": {"sub": "a\x00"},
		"tenant_id": {"tenant_id": nil}, "Invalid token": {"tenant_id": other.ID},
	} {
		harness.Match(t, authWantRefused(signed("", bad)).Get("error.message").Str, says)
	}
	authWantRefused(authBearer(nobody, authSign(t, jwt.SigningMethodHS256, []byte("another"), "", authClaims(tenant, nil))))
	authWantRefused(authBearer(nobody, authSign(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "", authClaims(tenant, nil))))

	ann := signed("", object{"name": "Ann of the Token"})
	g := harness.Game{Socket: nobody.Dial("/ws/chat?token=" + ann.Do("POST", "/ws/token", nil).Want(200).Get("token").Str)}
	g.Request("chat.join", "j", object{"room_id": room})
	g.Next("chat.joined")
	records := len(a.Cluster.Records(t, tenant.ID))
	a.Operator(t).Do("PATCH", settings, object{"jwt_secret": secret}).Want(200)
	equal(t, len(a.Cluster.Records(t, tenant.ID)), records) // the same secret is no change
	g.Say("c", "hello")
	g.Next("chat.ack")
	equal(t, g.Message().Get("actor.display_name"), "Ann of the Token")

	a.Operator(t).Do("PATCH", settings, object{"jwt_secret": "its successor"}).Want(200)
	authWantRefused(ann)
	authWantClosed(g)
}

func TestAuthTokensSignedWithTheTenantsKeySet(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	oldKey, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	newKey := ed25519.NewKeyFromSeed([]byte(rand.Text() + "padded"))
	encode := base64.RawURLEncoding.EncodeToString
	var published atomic.Pointer[object]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if key := published.Load(); key != nil {
			_ = json.NewEncoder(w).Encode(object{"keys": []object{{"kty": "of the future", "kid": "odd"}, *key}})
		} else {
			w.WriteHeader(http.StatusBadGateway)
		}
	}))
	defer server.Close()

	tenant, nobody := a.NewTenant(t), b.Anonymous(t)
	room, settings := tenant.Room("group", "ann"), "/admin/tenants/"+tenant.ID
	a.Operator(t).Do("PATCH", settings, object{"jwks_url": server.URL + "/" + tenant.ID}).Want(200)
	byOld := authBearer(nobody, authSign(t, jwt.SigningMethodRS256, oldKey, "old", authClaims(tenant, nil)))
	byNew := authBearer(nobody, authSign(t, jwt.SigningMethodEdDSA, newKey, "new", authClaims(tenant, nil)))
	down := byOld.Do("GET", "/rooms", nil).WantError(503, "UNAVAILABLE")
	harness.Match(t, down.Get("error.message").Str, "jwks_url .* 502")
	equal(t, down.Header.Get("Retry-After"), 1)

	published.Store(&object{"kty": "RSA", "kid": "old", "n": encode(oldKey.N.Bytes()), "e": "AQAB"})
	eventually(t, "the key set is read", func() bool { return byOld.Do("GET", "/rooms/"+room, nil).Status == 200 })
	authWantRefused(authBearer(nobody, authSign(t, jwt.SigningMethodHS256, oldKey.N.Bytes(), "old", authClaims(tenant, nil))))
	authWantRefused(authBearer(nobody, authSign(t, jwt.SigningMethodEdDSA, newKey, "old", authClaims(tenant, nil))))

	published.Store(&object{"kty": "OKP", "crv": "Ed25519", "kid": "new", "x": encode(newKey.Public().(ed25519.PublicKey))})
	g := byNew.Join(room) // at the first try
	authWantRefused(byOld)

	published.Store(nil)
	authWantRefused(byOld)
	byNew.Get("/rooms/" + room) // the last good set serves while the URL is down
	a.Operator(t).Do("PATCH", settings, `{"jwks_url":""}`).Want(200)
	authWantRefused(byNew)
	authWantClosed(g)
}
