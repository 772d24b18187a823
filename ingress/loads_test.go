package ingress

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/roomlog/roomlog/domain"
)

// slowStore answers each need with its own seq, and gives ten times a partition as its checkpoint.
type slowStore struct {
	gatherer
	t       *testing.T
	callers sync.WaitGroup
	mu      sync.Mutex
	queries []int // how many needs each had
}

const huge, broken = -1, -2

var errBroken = errors.New("broken")

func (s *slowStore) query(ctx context.Context, partitions []int32, needs []domain.Need) (facts []domain.Fact, checkpoints map[int32]int64, _ error) {
	s.mu.Lock()
	s.queries = append(s.queries, len(needs))
	s.mu.Unlock()
	time.Sleep(time.Millisecond)
	checkpoints = map[int32]int64{}
	for _, p := range partitions {
		checkpoints[p] = 10 * int64(p)
	}
	for _, need := range needs {
		switch need.Seq {
		case huge:
			<-ctx.Done()
			return nil, nil, ctx.Err()
		case broken:
			return nil, nil, errBroken
		}
		facts = append(facts, domain.Fact{Need: need, Counter: need.Seq})
	}
	return facts, checkpoints, nil
}

func (s *slowStore) ask(ctx context.Context, want error, partition int32, seqs ...int64) {
	s.callers.Go(func() {
		var needs []domain.Need
		for _, seq := range seqs {
			needs = append(needs, domain.Need{Seq: seq})
		}
		facts, checkpoint, err := s.load(ctx, s.query, partition, needs)
		answered := slices.EqualFunc(facts, seqs, func(f domain.Fact, seq int64) bool { return f.Counter == seq })
		if !errors.Is(err, want) || err == nil && (!answered || checkpoint != 10*int64(partition)) {
			s.t.Errorf("partition %d asked for %v, and got %v at %d with the error %v", partition, seqs, facts, checkpoint, err)
		}
	})
	synctest.Wait()
}

func (s *slowStore) wantQueries(want ...int) {
	s.t.Helper()
	s.callers.Wait()
	time.Sleep(time.Second)
	if !slices.Equal(s.queries, want) {
		s.t.Errorf("the queries had %v needs, want %v", s.queries, want)
	}
}

func TestLoadsThatComeWhileAQueryIsOutShareTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &slowStore{t: t}
		gone, leave := context.WithCancel(t.Context())
		s.ask(t.Context(), nil, 1, 7)
		s.ask(t.Context(), nil, 2, 1, 2)
		s.ask(gone, context.Canceled, 3, 3)
		s.ask(t.Context(), nil, 4, 4, 5, 6)
		leave()
		s.wantQueries(1, 6)
	})
}

func TestASlowLoadHoldsUpNoOtherAndEndsWithItsLastWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &slowStore{t: t}
		patient, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		s.ask(patient, context.DeadlineExceeded, 1, huge)
		minute, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		s.ask(minute, nil, 2, 1, 2)
		s.wantQueries(1, 2)
	})
}

func TestAFailedQueryFailsOnlyItsOwnLoads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &slowStore{t: t}
		s.ask(t.Context(), errBroken, 1, broken)
		s.ask(t.Context(), nil, 2, slices.Repeat([]int64{1}, maxGathered)...)
		s.ask(t.Context(), nil, 3, 1)
		s.wantQueries(1, maxGathered, 1)
	})
}
