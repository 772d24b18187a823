package wait

import "sync"

// Queue hands items to one worker in batches: all that were added while it was busy with the last
// batch. So a lone item leaves at once, and batches grow with load. Whoever adds must bound it.
type Queue[T any] struct {
	ready chan struct{}

	mu    sync.Mutex
	items []T
	taken []T // the worker's batch, whose memory holds the batch after next
}

// NewQueue returns an empty queue.
func NewQueue[T any]() *Queue[T] { return &Queue[T]{ready: make(chan struct{}, 1)} }

// Add never blocks.
func (q *Queue[T]) Add(item T) {
	q.mu.Lock()
	q.items = append(q.items, item)
	q.mu.Unlock()
	Rouse(q.ready)
}

// Drain gives each batch to work, in order, until work fails or stop is closed. work must not keep the slice.
func (q *Queue[T]) Drain(stop <-chan struct{}, work func([]T) error) error {
	for {
		select {
		case <-q.ready:
		case <-stop:
			return nil
		}
		if err := q.Flush(work); err != nil {
			return err
		}
	}
}

// Flush gives work what is there now, if anything is. Only the worker may call it.
func (q *Queue[T]) Flush(work func([]T) error) error {
	q.mu.Lock()
	q.taken, q.items = q.items, q.taken[:0]
	q.mu.Unlock()
	if len(q.taken) == 0 {
		return nil
	}
	defer clear(q.taken)
	return work(q.taken)
}
