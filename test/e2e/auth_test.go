package e2e_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func authBearer(c harness.Caller, token string) harness.Caller {
	return c.With("Authorization", "Bearer "+token)
}

// withBriefToken has a test set itself up with a token that soon expires. If the token does so first,
// as it may on a slow machine, the set-up is done again with a longer one, and so must not fail on that.
func withBriefToken(user harness.Caller, setUp func(issued harness.Response)) {
	user.T.Helper()
	for ttl := 1.0; ttl < harness.Patience.Seconds(); ttl *= 2 {
		issued := user.Do("POST", "/tokens", object{"ttl_seconds": ttl}).Want(200)
		if setUp(issued); time.Now().Before(issued.Get("expires_at").Time()) {
			return
		}
	}
	user.T.Fatal("no token lasted through the set-up")
}

func authWantRefused(c harness.Caller) harness.Response {
	c.T.Helper()
	return c.Do("GET", "/rooms", nil).WantError(401, "AUTHENTICATION_ERROR")
}

func authWantClosed(g harness.Game) {
	g.T.Helper()
	g.WantError("UNAUTHENTICATED")
	equal(g.T, g.AwaitClose(), 1008)
}

func TestAuthTenantSettings(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	server := httptest.NewServer(http.NotFoundHandler())
	defer server.Close()
	tenant, operator := a.NewTenant(t), b.Operator(t)
	path := "/admin/tenants/" + tenant.ID
	const fields = "[rate_limit,webhook_url,jwks_url,has_webhook_secret,has_jwt_secret,api_key]"
	set := operator.Do("PATCH", path, object{"rate_limit": "7", "webhook_url": " " + server.URL, "webhook_secret": "w", "jwt_secret": "j"}).Want(200)
	equal(t, set.Get(fields), fmt.Sprintf(`[7,%q,null,true,true]`, server.URL))
	equal(t, operator.Do("PATCH", path, `{"webhook_url":"","jwt_secret":"","webhook_secret":null,"rate_limit":null}`).Want(200).Get(fields), `[7,null,null,true,false]`)
	for offset := 0; ; offset += 100 {
		page := operator.Get(fmt.Sprint("/admin/tenants?limit=100&offset=", offset)).Get("tenants")
		if listed := page.Get(`#(tenant_id=="` + tenant.ID + `")`); listed.Exists() || len(page.Array()) == 0 {
			equal(t, listed.Get(fields), `[7,null,null,true,false]`)
			break
		}
	}
	operator.With("X-Master-Key", tenant.Key).Do("GET", "/admin/tenants", nil).WantError(401, "AUTHENTICATION_ERROR")
}

func TestAuthRotationRevokesTheKeyAndWhatRestsOnIt(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, vouched, token := tenant.Room("group", "ann"), tenant.As("ann").On(b), tenant.Bearer("ann").On(b)
	personal := authBearer(b.Anonymous(t), vouched.Do("POST", "/keys", nil).Want(201).Get("key").Str)
	ticket := vouched.Do("POST", "/ws/token", nil).Want(200).Get("token").Str
	byKey, byToken, byPersonalKey := vouched.Join(room), token.Join(room), personal.Join(room)

	key := a.Operator(t).Do("POST", "/admin/tenants/"+tenant.ID+"/rotate-key", nil).Want(200).Get("api_key").Str
	authWantRefused(vouched)
	authWantRefused(token)
	authWantClosed(byKey)
	authWantClosed(byToken)
	authWantClosed(harness.Game{Socket: b.Anonymous(t).Dial("/ws/chat?token=" + ticket)})
	vouched.With("X-API-Key", key).Send(room, "with the new key")
	equal(t, byPersonalKey.Message().Get("body"), "with the new key")
}

func TestAuthPersonalKeysAreRevokedOneByOne(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ann := tenant.Room("group", "ann"), tenant.As("ann")
	lost, kept := ann.Do("POST", "/keys", nil).Want(201), ann.Do("POST", "/keys", nil).Want(201)
	byLost, byKept := authBearer(b.Anonymous(t), lost.Get("key").Str), authBearer(b.Anonymous(t), kept.Get("key").Str)
	lostSocket, keptSocket := byLost.Join(room), byKept.Join(room)

	byKept.On(a).Do("DELETE", "/keys/"+lost.Get("key_id").Str, nil).Want(204)
	authWantRefused(byLost)
	authWantClosed(lostSocket)
	byKept.With("X-User-Id", "ben").Send(room, "the header names nobody")
	equal(t, keptSocket.Message().Get("sequence_id"), 1)
	equal(t, ann.History(room)[0].Get("sender_id"), "ann")
}

func TestAuthTheBackendRevokesAllOfAUsersCredentials(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant, nobody := a.NewTenant(t), b.Anonymous(t)
	room, token := tenant.Room("group", "ann", "ben"), tenant.Bearer("ann")
	device := func(c harness.Caller, name string) harness.Caller {
		return authBearer(nobody, c.Do("POST", "/chats/sessions/open-session", object{"device_identifier": name}).Want(200).Get("token").Str)
	}
	phone, bens := device(token, "phone"), device(tenant.Bearer("ben"), "phone")
	held := []harness.Caller{phone, device(phone, "tablet"), authBearer(nobody, tenant.As("ann").Do("POST", "/keys", nil).Want(201).Get("key").Str)}
	var sockets []harness.Game
	for _, c := range held {
		sockets = append(sockets, c.Join(room))
	}
	const path = "/users/ann/credentials"
	token.Do("DELETE", path, nil).WantError(403, "FORBIDDEN")
	a.NewTenant(t).Backend.Do("DELETE", path, nil).WantError(404, "NOT_FOUND")
	phone.Get("/rooms")

	tenant.Backend.Do("DELETE", path, nil).Want(204)
	for i, c := range held {
		authWantRefused(c)
		authWantClosed(sockets[i])
	}
	tenant.Backend.Do("DELETE", path, nil).Want(204)
	bens.Get("/rooms")
	token.Get("/rooms")
}

func TestAuthMangledCredentialsAreRefused(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant, nobody := a.NewTenant(t), a.Anonymous(t)
	key, token := tenant.As("ann").Do("POST", "/keys", nil).Want(201).Get("key").Str, tenant.Token("ann")
	ticket := tenant.As("ann").Do("POST", "/ws/token", nil).Want(200).Get("token").Str
	for _, bad := range []string{"x", "sk_", "pk_", "a.b.c", tenant.Key[:40], key[:len(key)-1], key[:20], token[:len(token)-4], ticket} {
		authWantRefused(authBearer(nobody, bad))
		authWantRefused(tenant.As("ann").With("X-API-Key", bad))
	}
	authWantRefused(authBearer(nobody, tenant.Key))
	authWantRefused(nobody.With("Cookie", "fs_token="+token))
	nobody.With("Authorization", "bearer  "+token).Get("/rooms")
}

func TestAuthATicketOpensOneSocket(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room := tenant.Room("group", "ann")
	path := "/ws/chat?token=" + tenant.Bearer("ann").Do("POST", "/ws/token", nil).Want(200).Get("token").Str
	g := harness.Game{Socket: b.Anonymous(t).Dial(path)}
	g.Request("chat.join", "j", object{"room_id": room})
	g.Next("chat.joined")
	authWantClosed(harness.Game{Socket: a.Anonymous(t).Dial(path)})
}

func TestAuthExpiryClosesASocketUnlessItRefreshed(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, fresh := tenant.Room("group", "ann", "ben"), tenant.Token("ann")
	var brief harness.Caller
	var idle, refreshed harness.Game
	var answer gjson.Result
	withBriefToken(tenant.As("ann"), func(issued harness.Response) {
		brief = authBearer(b.Anonymous(t), issued.Get("token").Str)
		idle, refreshed = brief.Game(), brief.Game()
		_ = refreshed.TrySend(object{"type": "auth.refresh", "request_id": "r", "token": fresh})
		answer, _ = refreshed.TryNext()
	})
	equal(t, answer.Get("type"), "chat.ack")
	refreshed.Request("chat.join", "j", object{"room_id": room})
	refreshed.Next("chat.joined")
	tenant.As("ben").Send(room, "before")

	authWantClosed(idle)
	harness.Match(t, authWantRefused(brief).Get("error.message").Str, "expired")
	tenant.As("ben").Send(room, "after")
	equal(t, refreshed.Message().Get("body"), "before")
	equal(t, refreshed.Message().Get("body"), "after")
	for _, another := range []string{tenant.Token("ben"), a.NewTenant(t).Token("ann")} {
		refreshed.Send(object{"type": "auth.refresh", "token": another})
		refreshed.WantError("UNAUTHENTICATED")
	}
}

func authSecretsStayOutOfLogs(t *testing.T, core, edge *harness.Node) {
	tenant := roomyTenant(t, edge)
	room, ann, settings := tenant.Room("group", "ann"), tenant.As("ann"), "/admin/tenants/"+tenant.ID
	const jwtSecret, webhookSecret = "the tenant's own jwt secret", "the tenant's own webhook secret"
	shown := edge.Operator(t).Do("PATCH", settings, object{"jwt_secret": jwtSecret, "webhook_secret": webhookSecret}).Want(200).Raw
	tokens := []string{
		tenant.Token("ann"), ann.Do("POST", "/keys", nil).Want(201).Get("key").Str, ann.Do("POST", "/ws/token", nil).Want(200).Get("token").Str,
		authSign(t, jwt.SigningMethodHS256, []byte(jwtSecret), "", authClaims(tenant, nil)),
	}
	for _, token := range tokens {
		g := harness.Game{Socket: edge.Anonymous(t).Dial("/ws/chat?token=" + token)}
		g.Request("chat.join", "j", object{"room_id": room})
		g.Next("chat.joined")
		authWantClosed(harness.Game{Socket: edge.Anonymous(t).Dial("/ws/chat?token=" + token + "AAAA")})
		shown += authWantRefused(authBearer(core.Anonymous(t), token+"AAAA")).Raw
		shown += core.Anonymous(t).Do("GET", "/"+token+"?token="+token, nil).Want(404).Raw
	}
	ann.Send(room, "a plain message")
	rotated := edge.Operator(t).Do("POST", settings+"/rotate-key", nil).Want(200).Get("api_key").Str

	kafka := string(bytes.Join(core.Cluster.Records(t, tenant.ID), nil))
	harness.Match(t, kafka, "a plain message")
	harness.Match(t, edge.Stderr(), "listening")
	for place, text := range map[string]string{
		"Kafka": kafka, "a log line": core.Stderr() + edge.Stderr(), "an answer": shown + edge.Operator(t).Get("/admin/tenants").Raw,
		"a metric": string(core.Anonymous(t).Get("/metrics/prometheus").Body),
	} {
		for _, secret := range append(tokens, tenant.Key, rotated, jwtSecret, webhookSecret, harness.MasterKey, "the-cluster-secret", "the-encryption-key") {
			if strings.Contains(text, secret) {
				t.Errorf("%s holds %s", place, secret)
			}
		}
	}
}
