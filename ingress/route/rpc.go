package route

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	partitionHeader = "Roomlog-Partition"
	// A batch stops growing at maxBatchBytes; one more item of any size must still fit in a message.
	maxBatchBytes   = 1 << 20
	maxMessageBytes = 256 << 20
)

// bearer is what nodes present to each other. It derives from the cluster secret, which has other
// uses and so never travels.
func bearer(clusterSecret string) string {
	mac := hmac.New(sha256.New, []byte(clusterSecret))
	mac.Write([]byte("roomlog forward"))
	return "Bearer " + hex.EncodeToString(mac.Sum(nil))
}

// HTTP2 returns the settings of both ends of a connection between nodes. Pings notice a frozen or
// cut-off peer well before its group does.
func HTTP2() *http.HTTP2Config {
	return &http.HTTP2Config{SendPingTimeout: time.Second, PingTimeout: 3 * time.Second, MaxConcurrentStreams: 2048}
}

// codec is protobuf without reflection.
type codec struct{}

func (codec) Name() string { return "proto" }

func (codec) Marshal(message any) ([]byte, error) {
	m, ok := message.(interface{ MarshalVT() ([]byte, error) })
	if !ok {
		return nil, fmt.Errorf("cannot encode %T", message)
	}
	return m.MarshalVT()
}

func (codec) Unmarshal(data []byte, message any) error {
	m, ok := message.(interface{ UnmarshalVT([]byte) error })
	if !ok {
		return fmt.Errorf("cannot decode %T", message)
	}
	return m.UnmarshalVT(data)
}

// batcher collects items while the previous batch is being sent, so that batches grow with load.
// The router's bound on pending commands bounds it.
type batcher[T interface{ SizeVT() int }] struct {
	mu    sync.Mutex
	items []T
	wake  chan struct{}
}

func newBatcher[T interface{ SizeVT() int }]() *batcher[T] {
	return &batcher[T]{wake: make(chan struct{}, 1)}
}

func (b *batcher[T]) add(item T) {
	b.mu.Lock()
	b.items = append(b.items, item)
	b.mu.Unlock()
	wait.Rouse(b.wake)
}

// pump sends batches until that fails, abort is closed, or finish is closed and the rest is sent.
func (b *batcher[T]) pump(finish, abort <-chan struct{}, send func([]T) error) error {
	for stopped := false; !stopped; {
		select {
		case <-b.wake:
		case <-finish:
			stopped = true
		case <-abort:
			return context.Canceled
		}
		b.mu.Lock()
		items := b.items
		b.items = nil
		b.mu.Unlock()
		for len(items) > 0 {
			n := 0
			for bytes := 0; n < len(items) && bytes < maxBatchBytes; n++ {
				bytes += items[n].SizeVT()
			}
			if err := send(items[:n]); err != nil {
				return err
			}
			items = items[n:]
		}
	}
	return nil
}
