package node

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFloodOfHealthCallsSharesOneCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var checks int
		var outcome error
		p := &probe{check: func(context.Context) error { checks++; return outcome }}
		var callers sync.WaitGroup
		for range 200 {
			callers.Go(func() {
				if !p.passes() {
					t.Error("the check failed")
				}
			})
		}
		callers.Wait()
		outcome = errors.New("away")
		time.Sleep(2 * probeKept)
		if p.passes() || checks != 2 {
			t.Errorf("passes: %v after %d checks; want a failure at the second", p.passed, checks)
		}
	})
}
