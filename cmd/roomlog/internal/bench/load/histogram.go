package load

import (
	"math"
	"math/bits"
	"sync/atomic"
	"time"
)

// precisionBits makes a bucket at most 1/64 of its value wide.
const precisionBits = 6

// histogram counts durations in fixed memory. It is safe for concurrent use.
type histogram [64 << precisionBits]atomic.Int64

func (h *histogram) add(d time.Duration) {
	n := uint64(max(d, 0))
	shift := max(bits.Len64(n)-precisionBits-1, 0)
	h[shift<<precisionBits+int(n>>shift)].Add(1)
}

// quantile returns the upper edge of the bucket that holds it, or 0 if nothing was counted.
func (h *histogram) quantile(q float64) time.Duration {
	var total int64
	for i := range h {
		total += h[i].Load()
	}
	left := int64(math.Ceil(q * float64(total)))
	for i := range h {
		if left -= h[i].Load(); left <= 0 {
			shift := max(i>>precisionBits-1, 0)
			return time.Duration(i-shift<<precisionBits+1)<<shift - 1
		}
	}
	return 0
}
