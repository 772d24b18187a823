package e2e_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestNotifySubscriptionsAreTheUsersOwn(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann := tenant.Bearer("ann")
	harness.Equal(t, ann.Get("/subscriptions").Get("subscriptions").Raw, "[]")
	first := ann.Do("POST", "/subscriptions", `{"topic":"order.shipped"}`).Want(201)
	harness.Equal(t, first.Get("[subscriber_id,topic]").Raw, `["ann","order.shipped"]`)
	harness.Equal(t, ann.On(b).Do("POST", "/subscriptions", `{"topic":"order.shipped"}`).Want(201).Raw, first.Raw)
	ann.Do("POST", "/subscriptions", `{"topic":"other"}`).Want(201)
	harness.Equal(t, ann.On(b).Get("/subscriptions").Get("subscriptions.0").Raw, strings.TrimSpace(first.Raw))
	harness.Equal(t, ann.Get("/subscriptions?offset=1").Get("subscriptions.#.topic").Raw, `["other"]`)
	harness.Equal(t, ann.Do("POST", "/subscriptions", `{"topic":" "}`).WantError(400, "VALIDATION_ERROR").Get("error.field"), "topic")

	path := "/subscriptions/" + first.Get("id").Raw
	tenant.As("bob").Do("DELETE", path, nil).WantError(404, "NOT_FOUND")
	a.NewTenant(t).As("ann").Do("DELETE", path, nil).WantError(404, "NOT_FOUND")
	ann.Do("DELETE", path, nil).Want(204)
	ann.Do("DELETE", path, nil).WantError(404, "NOT_FOUND")
	harness.Equal(t, ann.Get("/subscriptions").Get("subscriptions.#.topic").Raw, `["other"]`)
}

func TestNotifyReachesEachSocketOfEachTargetOnce(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, room := tenant.As("ann"), tenant.Room("group", "ann", "member", "all")
	for _, user := range []string{"subscriber", "all"} {
		tenant.As(user).Do("POST", "/subscriptions", `{"topic":"order.shipped"}`).Want(201)
	}
	users := []string{"ann", "member", "listed", "subscriber", "all", "all"}
	var sockets []harness.Inbox
	for i, user := range users {
		sockets = append(sockets, tenant.As(user).On([]*harness.Node{a, b}[i%2]).Inbox())
	}
	bystander := tenant.As("bystander").Inbox()

	body := `{"topic":"order.shipped","payload":{"n": 9007199254740993},` +
		`"targets":{"user_ids":["listed","all","all"],"room_id":"` + room + `","topic_subscribers":true}}`
	tenant.As("bystander").Do("POST", "/notify", body).WantError(403, "FORBIDDEN")
	tenant.Bearer("ann").Do("POST", "/notify", body).WantError(403, "FORBIDDEN")
	a.NewTenant(t).As("ann").Do("POST", "/notify", body).WantError(404, "NOT_FOUND")
	for field, bad := range map[string]string{
		"topic": `{"targets":{"user_ids":["all"]}}`, "targets": `{"topic":"t","targets":{}}`,
		"targets.user_ids": `{"topic":"t","targets":{"user_ids":["all","\u0000"]}}`,
	} {
		harness.Equal(t, ann.Do("POST", "/notify", bad).WantError(400, "VALIDATION_ERROR").Get("error.field"), field)
	}
	sent := ann.Do("POST", "/notify", body).Want(200)
	created, err := time.Parse(time.RFC3339, sent.Get("created_at").Str)
	harness.Equal(t, err, nil)
	harness.NotifyUsers(ann, "end", nil, append(users, "bystander")...)
	for _, in := range sockets {
		harness.Equal(t, in.Next("notification").Raw, fmt.Sprintf(
			`{"type":"notification","notification_id":%s,"topic":"order.shipped","payload":"{\"n\": 9007199254740993}","timestamp":%d}`,
			sent.Get("notification_id").Raw, created.Unix()))
		harness.WantNotifications(in, "end")
	}
	harness.WantNotifications(bystander, "end")
}

func TestNotifyHoldsABacklogForAnInboxAndDeliversItOnce(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, bob := tenant.As("ann"), tenant.As("bob")
	bob.Dial("/ws/chat") // is no inbox, and so takes none
	var topics []string
	for i := range 120 {
		topics = append(topics, fmt.Sprint(i))
		harness.NotifyUsers(ann, topics[i], harness.Object{"pad": strings.Repeat("x", 12<<10)}, "bob")
	}
	in := bob.On(b).Dial("/ws")
	for i := range 10 {
		// Each round has one that was held or came live, and reconnects the moment that it is read.
		harness.NotifyUsers(ann, fmt.Sprint("round ", i), nil, "bob")
		harness.WantNotifications(harness.Inbox{Socket: in}, append(topics, fmt.Sprint("round ", i))...)
		in.Drop()
		in, topics = bob.On([]*harness.Node{a, b}[i%2]).Dial("/ws"), nil
	}
}

func TestNotifyTakesMoreRecipientsThanARecordCouldHoldCopiesFor(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	var users []string
	for i := range 1000 {
		users = append(users, fmt.Sprint("user-", i))
	}
	payload := `{"pad":"` + strings.Repeat("x", 16<<10-10) + `"}`
	harness.NotifyUsers(tenant.As("ann"), "large", payload, users...)
	for _, user := range []string{users[0], users[500], users[999]} {
		harness.Equal(t, tenant.As(user).On(b).Inbox().Next("notification").Get("payload").Str, payload)
	}
	tooLarge := harness.Object{"topic": "t", "payload": " " + payload, "targets": harness.Object{"topic_subscribers": true}}
	tenant.As("ann").Do("POST", "/notify", tooLarge).WantError(413, "PAYLOAD_TOO_LARGE")
}

func TestNotifyExpiresIntoADeadLetterThatCanBeRetried(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t)
	node := cluster.Start(t, "ROOMLOG_NOTIFICATION_TTL=200ms")
	tenant := node.NewTenant(t)
	first := harness.NotifyUsers(tenant.As("ann"), "first", nil, "bob")
	harness.NotifyUsers(tenant.As("ann"), "second", nil, "bob")
	harness.AwaitDeadLetters(tenant.Backend, "failed_notifications", 2)
	harness.Equal(t, tenant.Backend.Do("POST", "/admin/dead-letters/retry", nil).Want(200).Get("retried_notifications").Int(), 2)
	harness.Equal(t, harness.AwaitDeadLetters(tenant.Backend, "failed_notifications", 2)[1].Get("[notification_id,topic,user_id,attempts,error]").Raw,
		`[`+first.Get("notification_id").Raw+`,"first","bob",2,"user offline"]`)
	harness.Eventually(t, "the failures are counted", func() bool { return node.Anonymous(t).Get("/metrics").Get("delivery_failures").Int() == 4 })
	node.Stop()

	node = cluster.Start(t)
	in := tenant.As("bob").On(node).Inbox()
	harness.NotifyUsers(tenant.As("ann").On(node), "third", nil, "bob")
	harness.WantNotifications(in, "third")
	tenant.Backend.On(node).Do("POST", "/admin/dead-letters/retry", nil).Want(200)
	harness.WantNotifications(in, "first", "second")
	harness.Equal(t, tenant.Backend.On(node).Get("/admin/dead-letters").Get("failed_notifications").Raw, "[]")
}
