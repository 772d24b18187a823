package e2e_test

import (
	"slices"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// A test that had to outrun a default limit would fail on a slow machine. So a default is shown to
// admit its burst, and refusals come from a node with these. The limiters' own tests have a fake clock.
var oneASecond = []string{
	"ROOMLOG_ROLES=egress", "ROOMLOG_GAME_FRAMES_PER_SECOND=1", "ROOMLOG_INBOX_FRAMES_PER_SECOND=1", "DEFAULT_RATE_LIMIT=1",
}

func TestFrameLimitsAreRetryableUnlessLimitsAreOff(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	strict := a.Cluster.Launch(t, oneASecond...)
	lifted := a.Cluster.Launch(t, append([]string{"ROOMLOG_RATE_LIMITS=off"}, oneASecond...)...)
	ann := roomyTenant(t, a).As("ann")
	for _, c := range []struct {
		*harness.Protocol
		burst                  int
		code, invalid, limited string
	}{
		{harness.OverGame, 40, "payload.error.code", "INVALID_ARGUMENT", "RATE_LIMITED"},
		{harness.OverInbox, 1000, "code", "VALIDATION_ERROR", "RATE_LIMIT_EXCEEDED"},
	} {
		// codes sends frames that are refused in any case, so that each shows whether it was limited.
		codes := func(s *harness.Socket, frames int) (codes []string) {
			for range frames {
				s.Send(`{"type":"unknown","request_id":"r"}`)
			}
			for range frames {
				refusal := s.Next(c.Refusal)
				codes = append(codes, refusal.Get(c.code).Str)
				equal(t, c.IsRetryable(refusal), refusal.Get(c.code).Str == c.limited)
			}
			return slices.Compact(codes)
		}
		equal(t, codes(ann.Dial(c.Path), c.burst), []string{c.invalid})
		equal(t, codes(ann.On(lifted.AwaitHealthy(t)).Dial(c.Path), 50), []string{c.invalid})
		s := ann.On(strict.AwaitHealthy(t)).Dial(c.Path)
		equal(t, codes(s, 1), []string{c.invalid})
		eventually(t, "a frame is limited", func() bool { return slices.Contains(codes(s, 10), c.limited) })
	}
}

// restUntilLimited calls until it is refused.
func restUntilLimited(t *testing.T, c harness.Caller) (refusal harness.Response) {
	t.Helper()
	eventually(t, "the tenant is over its limit", func() bool {
		refusal = c.Do("POST", "/tokens", nil)
		return refusal.Status != 200
	})
	return refusal.WantError(429, "RATE_LIMIT_EXCEEDED")
}

func TestRestRateLimitIsTheTenantsOwn(t *testing.T) {
	t.Parallel()
	limited, unlimited := harness.Shared(t)
	tenant, neighbour := limited.NewTenant(t), limited.NewTenant(t)
	settings, ann := "/admin/tenants/"+tenant.ID, tenant.As("ann")
	limited.Operator(t).Do("PATCH", settings, `{"rate_limit":1}`).Want(200)
	for range 5 {
		ann.With("X-API-Key", tenant.Key+"0").Do("POST", "/tokens", nil).Want(401)
	}
	ann.Do("POST", "/tokens", nil).Want(200) // bad keys have used none of it

	equal(t, restUntilLimited(t, ann).Header.Get("Retry-After"), 60)
	for range 5 {
		neighbour.Token("ann")
		ann.On(unlimited).Do("POST", "/tokens", nil).Want(200)
	}
	eventually(t, "the allowance is back", func() bool { return ann.Do("POST", "/tokens", nil).Status == 200 })
	unlimited.Operator(t).Do("PATCH", settings, `{"rate_limit":0}`).Want(200)
	for range 5 {
		tenant.Token("ann")
	}
}
