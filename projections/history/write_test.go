package history

import (
	"fmt"
	"testing"
)

func TestRandomHistoriesReadBackAsTheDomainHoldsThem(t *testing.T) {
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			f := fixtureOn(t, newConfig(t), seed)
			for range 6 {
				for range 250 {
					f.world.Step()
				}
				f.flush()
			}
			f.repeat(0, f.written/2)
			f.matchesDomain()
		})
	}
}
