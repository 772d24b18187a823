package e2e_test

import (
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestARefusedCommandCreatesNoneOfTheUsersThatItNames(t *testing.T) {
	t.Parallel()
	a, _ := harness.Shared(t)
	tenant := a.NewTenant(t)
	room, ben := tenant.Room("group", "ann", "ben"), tenant.Bearer("ben")
	before := len(a.Cluster.Records(t, tenant.ID))
	ben.Do("POST", "/rooms", object{"type": "group", "members": []string{"new-1", "new-2"}}).WantError(403, "FORBIDDEN")
	ben.Do("POST", "/rooms/"+room+"/members", object{"user_id": "new-3"}).WantError(403, "FORBIDDEN")
	equal(t, len(a.Cluster.Records(t, tenant.ID)), before)
}
