package wire

import (
	"runtime"
	"slices"
	"testing"
)

func liveHeap() int {
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestIdleAndHalfSentSocketsHoldNoGoroutineOrBuffer(t *testing.T) {
	const sockets = 300
	f := start(t, Config{}, hooks{})
	goroutines, heap := runtime.NumGoroutine(), liveHeap()
	for i := range sockets {
		c, _ := f.connect()
		input := masked(fin|opText, numbered(i))
		if i%2 == 0 {
			input = slices.Concat(input, header(fin|opText, 128<<10), []byte("x"))
		}
		c.send(input)
		c.expect(opText, numbered(i))
	}
	eventually(t, "only the idle readers are left", func() bool {
		return runtime.NumGoroutine() <= goroutines+maxIdleReaders
	})
	each := (liveHeap() - heap) / sockets
	t.Logf("%d bytes of heap for each socket, both ends together", each)
	if each > 3<<10 {
		t.Error("that is above 3 KiB")
	}
}
