package eventlog

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
)

func openLog(t *testing.T, cfg Config) *Log {
	log, err := Open(cfg)
	succeed(t, err)
	t.Cleanup(log.Close)
	return log
}

// depose moves a shakyLog's partition to a new broker, which takes a third claim. The old one goes on as if
// it still led, as one that is cut off from the controller does. While misled is set, so does all metadata.
func depose(ctx context.Context, t *testing.T, log *Log, brokers *kfake.Cluster) (misled *atomic.Bool) {
	old := brokers.LeaderFor(log.topic, 0)
	successor, _, err := brokers.AddNode(-1, 0)
	succeed(t, err)
	succeed(t, brokers.MoveTopicPartition(log.topic, 0, old))
	ask := kmsg.NewPtrMetadataRequest()
	ask.Topics = []kmsg.MetadataRequestTopic{{Topic: &log.topic}}
	stale, err := ask.RequestWith(ctx, log.client)
	succeed(t, err)
	oldEpoch := stale.Topics[0].Partitions[0].LeaderEpoch
	succeed(t, brokers.MoveTopicPartition(log.topic, 0, successor))
	appendAll(t, log, nil, Stamp{3, 7, 0})

	misled = &atomic.Bool{}
	brokers.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		brokers.KeepControl()
		onOld := brokers.CurrentNode() == old
		switch resp := req.ResponseKind().(type) {
		case *kmsg.MetadataResponse:
			resp.Brokers, resp.Topics = stale.Brokers, stale.Topics
			return resp, nil, onOld || misled.Load()
		case *kmsg.ListOffsetsResponse:
			asked, p := req.(*kmsg.ListOffsetsRequest).Topics[0].Partitions[0], kmsg.NewListOffsetsResponseTopicPartition()
			if asked.Timestamp == latest {
				p.Offset = 2
			}
			if asked.CurrentLeaderEpoch > oldEpoch {
				p.ErrorCode = kerr.UnknownLeaderEpoch.Code
			}
			resp.Topics = []kmsg.ListOffsetsResponseTopic{{Topic: log.topic, Partitions: []kmsg.ListOffsetsResponseTopicPartition{p}}}
			return resp, nil, onOld
		case *kmsg.FetchResponse:
			for _, topic := range req.(*kmsg.FetchRequest).Topics {
				p := kmsg.NewFetchResponseTopicPartition()
				if p.HighWatermark = 2; topic.Partitions[0].FetchOffset > 2 {
					p.ErrorCode = kerr.OffsetOutOfRange.Code
				}
				resp.Topics = append(resp.Topics, kmsg.FetchResponseTopic{
					Topic: topic.Topic, TopicID: topic.TopicID, Partitions: []kmsg.FetchResponseTopicPartition{p},
				})
			}
			if onOld {
				brokers.SleepControl(func() { time.Sleep(50 * time.Millisecond) }) // as a long poll would
			}
			return resp, nil, onOld
		}
		return nil, nil, false
	})
	return misled
}

func TestADeposedBrokersEndIsNotBelieved(t *testing.T) {
	ctx, log, brokers := shakyLog(t)
	depose(ctx, t, log, brokers)
	succeed(t, log.CheckBounds(ctx, "a store", []Position{{Offset: 3}}))
	for range 9 {
		log.leaders.doubt()
		if end, err := log.End(ctx, 0); end != 3 || err != nil {
			t.Fatalf("End = %d, %v", end, err)
		}
		if entries, err := log.Read(ctx, 0, Position{}, 3); len(entries) != 3 || err != nil {
			t.Fatalf("Read = %v, %v", entries, err)
		}
	}
}

func TestAFollowerLeavesADeposedBroker(t *testing.T) {
	for name, from := range map[string]Position{"at its end": {2, Stamp{2, 7, 0}}, "past its end": {3, Stamp{3, 7, 0}}} {
		t.Run(name, func(t *testing.T) {
			ctx, log, brokers := shakyLog(t)
			misled := depose(ctx, t, log, brokers)
			appendAll(t, log, nil, Stamp{4, 7, 0})
			misled.Store(true)
			brokers.ControlKey(int16(kmsg.Fetch), func(kmsg.Request) (kmsg.Response, error, bool) {
				misled.Store(false)
				return nil, nil, false
			})
			follower, err := log.Follow("test", map[int32]Position{0: from})
			succeed(t, err)
			defer follower.Close()
			if spans := follower.Poll(ctx); len(spans) != 1 || spans[0].Err != nil || spans[0].To.Offset <= from.Offset {
				t.Fatalf("Poll = %+v", spans)
			}
		})
	}
}

func TestAFollowerStopsWhereRecordsAreMissing(t *testing.T) {
	ctx, log, broker := shakyLog(t)
	succeed(t, broker.DeleteRecords(log.topic, 0, 1))
	for _, offset := range []int64{0, 5} {
		follower, err := log.Follow("test", map[int32]Position{0: {Offset: offset}})
		succeed(t, err)
		spans := follower.Poll(ctx)
		follower.Close()
		if len(spans) != 1 || !errors.Is(spans[0].Err, ErrLost) || spans[0].To.Offset != offset {
			t.Fatalf("from offset %d, Poll = %+v", offset, spans)
		}
	}
}

func TestAFollowerNoticesThatItsClientJumped(t *testing.T) {
	ctx, log, broker := shakyLog(t)
	succeed(t, broker.DeleteRecords(log.topic, 0, 1))
	follower, err := log.Follow("test", map[int32]Position{0: {Offset: 1}})
	succeed(t, err)
	defer follower.Close()
	follower.positions[0] = Position{}
	if spans := follower.Poll(ctx); len(spans) != 1 || !errors.Is(spans[0].Err, ErrLost) || len(spans[0].Entries) > 0 {
		t.Fatalf("Poll = %+v", spans)
	}
}

func TestASilentSeedFailsNoTry(t *testing.T) {
	ctx, log, broker := shakyLog(t)
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	succeed(t, err)
	defer silent.Close()
	seeds := append([]string{silent.Addr().String()}, broker.ListenAddrs()...)
	// A client begins with a random seed.
	for range 12 {
		log := openLog(t, Config{Brokers: seeds, Prefix: log.cfg.Prefix, Partitions: 1, Logger: slog.New(slog.DiscardHandler)})
		_, err := log.listOffsets(ctx, log.client, latest, []int32{0})
		succeed(t, err)
	}
}

func TestASearchByTimeHoldsUpNoProbe(t *testing.T) {
	ctx, log, broker := shakyLog(t)
	arrived, release, searched := make(chan struct{}), make(chan struct{}), make(chan error)
	arrive := sync.OnceFunc(func() { close(arrived) })
	broker.ControlKey(int16(kmsg.ListOffsets), func(req kmsg.Request) (kmsg.Response, error, bool) {
		if req.(*kmsg.ListOffsetsRequest).Topics[0].Partitions[0].Timestamp > 0 {
			arrive()
			broker.SleepControl(func() { <-release })
		}
		return nil, nil, false
	})
	go func() {
		_, err := log.OffsetAt(ctx, 0, time.Unix(1, 0))
		searched <- err
	}()
	<-arrived
	_, err := log.listOffsets(ctx, log.client, latest, []int32{0})
	close(release)
	succeed(t, errors.Join(err, <-searched))
}
