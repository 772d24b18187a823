package e2e_test

import (
	"sync"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestAnAnsweredChangeHoldsOnANodeThatHasALease(t *testing.T) {
	t.Parallel()
	other, busy := harness.Shared(t)
	// The second call in a row brings a lease.
	use := func(c harness.Caller) {
		for range 3 {
			c.Get("/subscriptions")
		}
	}
	newKey := func(bob harness.Caller) (path string, holder harness.Caller) {
		issued := bob.Do("POST", "/keys", nil).Want(201)
		return "/keys/" + issued.Get("key_id").Str, bob.Node.Anonymous(bob.T).With("Authorization", "Bearer "+issued.Get("key").Str).On(busy)
	}
	for name, test := range map[string]func(*testing.T, harness.Tenant, harness.Caller){
		"a new key": func(_ *testing.T, _ harness.Tenant, bob harness.Caller) {
			use(bob.On(busy))
			_, holder := newKey(bob)
			holder.Get("/subscriptions")
		},
		"a revocation, and its repeat": func(t *testing.T, _ harness.Tenant, bob harness.Caller) {
			path, holder := newKey(bob)
			use(holder)
			wantRefusedAfterEach(t, holder, func() (harness.Response, error) { return bob.Try("DELETE", path, nil) })
		},
		"a revocation of all, and its repeat": func(t *testing.T, tenant harness.Tenant, bob harness.Caller) {
			path, holder := newKey(bob)
			socket := holder.Game()
			use(holder)
			var first sync.WaitGroup
			defer first.Wait()
			first.Go(func() { _, _ = bob.Try("DELETE", path, nil) })
			equal(t, socket.AwaitClose(), 1008)
			// The revocation is in the log, and its answer may still be waiting.
			holder.Do("POST", "/chats/sessions/open-session", harness.Object{"device_identifier": "late"}).Want(401)
			tenant.Backend.Do("DELETE", "/users/bob/credentials", nil).Want(204)
			holder.Do("GET", "/subscriptions", nil).Want(401)
		},
		"a rotation": func(t *testing.T, tenant harness.Tenant, bob harness.Caller) {
			use(bob.On(busy))
			rotated := other.Operator(t).Do("POST", "/admin/tenants/"+tenant.ID+"/rotate-key", nil).Want(200)
			bob.On(busy).Do("GET", "/subscriptions", nil).Want(401)
			bob.On(busy).With("X-API-Key", rotated.Get("api_key").Str).Get("/subscriptions")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tenant := other.NewTenant(t)
			test(t, tenant, tenant.As("bob"))
		})
	}
}

// wantRefusedAfterEach revokes twice at once. Whichever call is answered first, the holder is out by then.
func wantRefusedAfterEach(t *testing.T, holder harness.Caller, revoke func() (harness.Response, error)) {
	var both sync.WaitGroup
	for range 2 {
		both.Go(func() {
			revoked, err := revoke()
			used, useErr := holder.Try("GET", "/subscriptions", nil)
			if err != nil || useErr != nil || revoked.Status != 204 && revoked.Status != 404 || used.Status != 401 {
				t.Errorf("a revocation gave %d (%v), and the key then %d (%v)", revoked.Status, err, used.Status, useErr)
			}
		})
	}
	both.Wait()
}
