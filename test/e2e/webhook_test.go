package e2e_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestWebhookIsSignedBothWays(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	const encoded, plain = "whsec_c2l4dGVlbi1ieXRlLWtleQ==", "not base64: é"
	ofEncoded, _ := standardwebhooks.NewWebhook(encoded)
	ofPlain, _ := standardwebhooks.NewWebhookRaw([]byte(plain))
	for _, c := range []struct {
		secret, metadata, shown string
		verifier                *standardwebhooks.Webhook
	}{{encoded, `{"order": 42}`, `{"order": 42}`, ofEncoded}, {plain, `{"cut`, `"{\"cut"`, ofPlain}} {
		tenant, receiver := a.NewTenant(t), harness.NewReceiver(t)
		receiver.Serve(tenant, c.secret)
		create := harness.Object{"type": "dm", "members": []string{"ann", "José"}, "metadata": c.metadata}
		room := tenant.As("ann").Do("POST", "/rooms", create).Want(201).Get("room_id").Str
		sent := tenant.As("ann").Send(room, `"hi" 🎲`)

		call := receiver.Await(204, 1)[0]
		harness.Equal(t, call.Raw, fmt.Sprintf(`{"event":"message.new","tenant_id":%q,"room_id":%q,"recipient_id":"José","room_metadata":%s,`+
			`"message":{"message_id":%s,"sender_id":"ann","content":"\"hi\" 🎲","seq":1,"created_at":%s}}`,
			tenant.ID, room, c.shown, sent.Get("message_id").Raw, sent.Get("created_at").Raw))
		harness.Equal(t, c.verifier.Verify([]byte(call.Raw), call.Header), nil)
		mac := hmac.New(sha256.New, []byte(c.secret))
		mac.Write([]byte(call.Raw))
		harness.Equal(t, call.Header.Get("X-ChatAPI-Signature"), fmt.Sprintf("sha256=%x", mac.Sum(nil)))
	}
}

func TestWebhookIsOnlyForThoseWhoMissedAMessage(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant, receiver := a.NewTenant(t), harness.NewReceiver(t)
	ann, room := tenant.As("ann"), tenant.Room("channel", "ann", "away", "here")
	// Once a socket on each node has seen the other user, both nodes know that they are online.
	tenant.Room("group", "here", "on-a", "on-b")
	watchers := []harness.Inbox{tenant.As("on-a").Inbox(), tenant.As("on-b").On(b).Inbox()}
	tenant.As("here").On(b).Inbox()
	for _, w := range watchers {
		harness.Eventually(t, "the user is online", func() bool { return w.Await("presence.update").Get("user_id").Str == "here" })
	}
	for range 60 {
		ann.Send(room, "before the webhook")
	}
	receiver.Serve(tenant, "")
	ann.Send(room, "one")
	ann.Do("POST", "/rooms/"+room+"/members", harness.Object{"user_id": "late"}).Want(201)
	ann.Send(room, "two")
	receiver.WantAccepted("away:one", "away:two", "late:two")
	harness.Equal(t, ann.Get("/rooms/"+room+"/events?after_version=61").Get("events.#").Int(), 3)
}

func TestWebhookThatKeepsFailingIsADeadLetterUntilRetried(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant, receiver := a.NewTenant(t), harness.NewReceiver(t)
	receiver.Serve(tenant, "secret")
	receiver.AnswerWith(func(c harness.WebhookCall) int {
		return map[bool]int{true: 204, false: 500}[c.Get("recipient_id").Str == "fine"]
	})
	ann, room := tenant.As("ann"), tenant.Room("channel", "ann", "bob", "fine", "leaver")
	kept, deleted := ann.Send(room, "kept"), ann.Send(room, "deleted")

	for _, dead := range harness.AwaitDeadLetters(tenant.Backend.On(b), "failed_messages", 4) {
		harness.Equal(t, dead.Get("[room_id,attempts,error]").Raw, fmt.Sprintf(`[%q,5,"HTTP 500"]`, room))
	}
	attempts := map[string]int{}
	for _, call := range receiver.Await(500, 20) {
		attempts[call.Header.Get("webhook-id")]++
	}
	harness.Equal(t, slices.Collect(maps.Values(attempts)), []int{5, 5, 5, 5})
	harness.Equal(t, tenant.Backend.Get("/admin/dead-letters?limit=1").Get("failed_messages.#").Int(), 1)
	harness.Equal(t, a.NewTenant(t).Backend.Get("/admin/dead-letters").Raw, `{"failed_messages":[],"failed_notifications":[]}`+"\n")
	if failures := a.Anonymous(t).Get("/metrics").Get("delivery_failures").Int() + b.Anonymous(t).Get("/metrics").Get("delivery_failures").Int(); failures < 4 {
		t.Errorf("the nodes count %d failures", failures)
	}

	ann.Do("DELETE", "/rooms/"+room+"/messages/"+deleted.Get("message_id").Str, nil).Want(204)
	ann.Do("PUT", "/rooms/"+room+"/messages/"+kept.Get("message_id").Str, harness.Object{"content": "edited"}).Want(200)
	ann.Do("DELETE", "/rooms/"+room+"/members/leaver", nil).Want(204)
	receiver.AnswerAll(204)
	harness.Equal(t, tenant.Backend.Do("POST", "/admin/dead-letters/retry", nil).Want(200).Get("retried_messages").Int(), 4)
	harness.Equal(t, tenant.Backend.Get("/admin/dead-letters").Get("failed_messages").Raw, "[]")
	awaitNoWebhookOwed(t, a.Cluster, tenant)
	receiver.WantAccepted("fine:kept", "fine:deleted", "bob:edited")
}

// awaitNoWebhookOwed waits until all of a tenant's webhooks have been sent, and that has been noted.
func awaitNoWebhookOwed(t *testing.T, cluster *harness.Cluster, tenant harness.Tenant) {
	db := cluster.Postgres(t)
	harness.Eventually(t, "no webhook is owed", func() bool {
		return harness.Count(t, db, `
			SELECT (SELECT count(*) FROM roomlog.owed_webhooks WHERE tenant_id = $1) + count(*)
			FROM roomlog.rooms r LEFT JOIN roomlog.outboxes o ON o.room_id = r.id
			WHERE r.tenant_id = $1 AND r.last_seq > coalesce(o.seq, 0)`, tenant.ID) == 0
	})
}

func TestWebhookThatHangsHoldsFewRequestsAndNoOtherTenant(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	stuck, hanging := a.NewTenant(t), harness.NewReceiver(t)
	hanging.Serve(stuck, "secret")
	hanging.AnswerAll(harness.WebhookHang)
	var want []string
	// The first room is too large for one batch.
	for i, size := range []int{270, 32, 32, 32, 32} {
		members := []string{"ann"}
		for n := range size {
			members, want = append(members, fmt.Sprint("u", n)), append(want, fmt.Sprintf("u%d:%d", n, i))
		}
		stuck.As("ann").Send(stuck.Room("channel", members...), fmt.Sprint(i))
	}
	hanging.Await(harness.WebhookHang, 32)

	other, receiver := a.NewTenant(t), harness.NewReceiver(t)
	receiver.Serve(other, "secret")
	other.As("ann").Send(other.Room("dm", "ann", "bob"), "gets through")
	receiver.WantAccepted("bob:gets through")

	hanging.AnswerAll(204)
	hanging.Await(204, len(want))
	awaitNoWebhookOwed(t, a.Cluster, stuck)
	// Batches this long may meet a handover between the nodes, and be sent twice.
	got := map[string]bool{}
	for _, call := range hanging.Await(204, len(want)) {
		got[call.String()] = true
	}
	harness.Equal(t, slices.Sorted(maps.Keys(got)), slices.Sorted(slices.Values(want)))
	if hanging.Peak() > 2*64 {
		t.Errorf("two nodes had %d requests open", hanging.Peak())
	}
}

func TestWebhookThatHangsForOneRecipientHoldsUpTheRoomOnlyOnce(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant, receiver := a.NewTenant(t), harness.NewReceiver(t)
	receiver.Serve(tenant, "secret")
	receiver.AnswerWith(func(c harness.WebhookCall) int {
		return map[string]int{"fine": 204, "stuck": harness.WebhookHang}[c.Get("recipient_id").Str]
	})
	room := tenant.Room("channel", "ann", "fine", "stuck")
	const messages = 10
	for i := range messages {
		tenant.As("ann").Send(room, fmt.Sprint(i))
		receiver.Await(204, i+1)
	}
	// Had each batch waited for its time-out, every message but the last would have had an attempt by now.
	tried := harness.Count(t, a.Cluster.Postgres(t), `SELECT count(*) FROM roomlog.owed_webhooks WHERE tenant_id = $1 AND attempts > 0`, tenant.ID)
	if tried == 0 || tried >= messages-2 {
		t.Errorf("%d of the stuck recipient's webhooks have timed out", tried)
	}
}

func TestWebhookOutlivesACrashAndIsNotRepeatedByARestore(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, "ROOMLOG_WEBHOOK_BACKOFF=50ms", "ROOMLOG_WEBHOOK_ATTEMPTS=1000")
	node := cluster.Start(t)
	tenant, receiver := node.NewTenant(t), harness.NewReceiver(t)
	receiver.Serve(tenant, "secret")
	ann, failing, hanging := tenant.As("ann"), tenant.Room("dm", "ann", "bob"), tenant.Room("dm", "ann", "cy")
	receiver.AnswerWith(func(c harness.WebhookCall) int {
		return map[string]int{"bob": 500, "cy": harness.WebhookHang}[c.Get("recipient_id").Str]
	})
	ann.Send(failing, "owed")
	ann.Send(hanging, "in flight")
	receiver.Await(500, 2)
	receiver.Await(harness.WebhookHang, 1)
	ann.Send(hanging, "not begun")
	node.Kill()
	receiver.AnswerAll(204)
	node.Restart(t)
	want := []string{"bob:owed", "cy:in flight", "cy:not begun"}
	receiver.WantAccepted(want...)
	awaitNoWebhookOwed(t, cluster, tenant)
	harness.Equal(t, node.Stop(), 0)

	cluster.PostgresURL = storetest.Postgres(t)
	restored := cluster.Start(t, "ROOMLOG_POSTGRES_URL="+cluster.PostgresURL, "ROOMLOG_CLICKHOUSE_URL="+storetest.ClickHouse(t))
	ann.On(restored).Send(failing, "new")
	ann.On(restored).Send(hanging, "new")
	receiver.Await(204, 5)
	awaitNoWebhookOwed(t, cluster, tenant)
	receiver.WantAccepted(append(want, "bob:new", "cy:new")...)
}

func TestWebhookReachesNoAddressThatIsNotAllowed(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, "ROOMLOG_WEBHOOK_ATTEMPTS=1")
	// Only the node that takes the setting allows loopback, and only the other sends webhooks.
	strict := cluster.Launch(t, "ROOMLOG_ROLES=projections", "ROOMLOG_OUTBOUND_NETWORKS=")
	tenant, receiver := cluster.Start(t, "ROOMLOG_ROLES=ingress").NewTenant(t), harness.NewReceiver(t)
	strict.AwaitHealthy(t)
	receiver.Serve(tenant, "secret")
	tenant.As("ann").Send(tenant.Room("dm", "ann", "bob"), "stays inside")

	dead := harness.AwaitDeadLetters(tenant.Backend, "failed_messages", 1)[0]
	if !strings.Contains(dead.Get("error").Str, "outbound_networks") || strings.Contains(dead.Raw+strict.Stderr(), "in-the-url") {
		t.Errorf("the cause is not named, or the URL is: %s", dead.Raw)
	}
	receiver.WantAccepted()
}
