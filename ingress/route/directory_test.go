package route

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/roomlog/roomlog/internal/eventlog"
)

func TestAFrozenCoordinatorDoesNotHideTheOwners(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner := "first"
		d := &directory{look: func(ctx context.Context) (map[int32]eventlog.Node, error) {
			if owner == "" {
				<-ctx.Done()
				return nil, ctx.Err()
			}
			return map[int32]eventlog.Node{3: {Address: owner}}, nil
		}}
		for _, step := range []struct{ coordinatorSays, want string }{{"first", "first"}, {"", "first"}, {"second", "second"}} {
			owner = step.coordinatorSays
			began := time.Now()
			if got, err := d.address(t.Context(), 3); got != step.want || err != nil || time.Since(began) > lookPatience {
				t.Fatalf("got %q, %v after %v; want %q", got, err, time.Since(began), step.want)
			}
			d.looker.Wait()
			time.Sleep(2 * assignmentsKept)
		}
	})
}
