package wait

import (
	"errors"
	"fmt"
	"testing"
)

func TestItemsAddedWhileTheWorkerIsBusyFormTheNextBatch(t *testing.T) {
	q, stop := NewQueue[int](), make(chan struct{})
	var batches []string
	q.Add(1)
	err := q.Drain(stop, func(batch []int) error {
		switch batch[0] {
		case 1:
			q.Add(2)
			q.Add(3)
		case 2:
			q.Add(4)
		default:
			close(stop)
		}
		batches = append(batches, fmt.Sprint(batch))
		return nil
	})
	if got := fmt.Sprint(batches, err); got != "[[1] [2 3] [4]] <nil>" {
		t.Errorf("got %s", got)
	}
}

func TestDrainEndsWithTheWorkersErrorAndFlushGivesTheRest(t *testing.T) {
	q, broken := NewQueue[int](), errors.New("broken")
	q.Add(1)
	if err := q.Drain(nil, func([]int) error { q.Add(2); return broken }); !errors.Is(err, broken) {
		t.Fatalf("got %v", err)
	}
	var rest []string
	for range 2 {
		_ = q.Flush(func(batch []int) error { rest = append(rest, fmt.Sprint(batch)); return nil })
	}
	if got := fmt.Sprint(rest); got != "[[2]]" {
		t.Errorf("got %s", got)
	}
}
