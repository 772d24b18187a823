package egress_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress"
)

func TestAFrameLimitAdmitsExactlyItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limit := egress.NewFrameLimit(40)
		for _, step := range []struct {
			pause    time.Duration
			admitted int
		}{{0, 40}, {250 * time.Millisecond, 10}, {time.Hour, 40}} {
			time.Sleep(step.pause)
			admitted := 0
			for admitted < 1000 && limit.Check() == nil {
				admitted++
			}
			if admitted != step.admitted || !domain.HasCode(limit.Check(), domain.CodeRateLimited) {
				t.Errorf("after %v, %d frames were admitted, want %d", step.pause, admitted, step.admitted)
			}
		}
	})
}
