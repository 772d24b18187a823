package domain

import (
	"math/rand/v2"
	"testing"
)

func TestAKeyFilterHasAllThatWasAddedAndStaysSmall(t *testing.T) {
	random, added := rand.New(rand.NewPCG(1, 0)), []uint64{0, 1, 1<<32 - 1, 1<<32 - 2}
	f := newKeyFilter(added)
	for range 50_000 {
		hash := random.Uint64()
		if f.mayHave(hash) && len(added) < 1000 {
			t.Fatalf("%x is there before it is added", hash)
		}
		f.add(hash)
		if added = append(added, hash); f.size() > 7*len(added)+16 {
			t.Fatalf("%d keys take %d bytes", len(added), f.size())
		}
	}
	for _, hash := range added {
		if !f.mayHave(hash) {
			t.Fatalf("%x is lost", hash)
		}
	}
}
