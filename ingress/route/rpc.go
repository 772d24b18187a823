package route

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"time"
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

// inBatches returns a worker for a wait.Queue, which sends what it is given in batches of a bounded
// size. The router's bound on pending commands bounds the queue.
func inBatches[T interface{ SizeVT() int }](send func([]T) error) func([]T) error {
	return func(items []T) error {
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
		return nil
	}
}
