package eventlog

import (
	"context"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/roomlog/roomlog/schemas/pb"
)

const signalPartitions = 4

func (l *Log) signalTopic() string { return l.cfg.Prefix + ".signals" }

// Signals is the second, short-lived topic: typing, presence and the pieces of an agent's reply.
// It has a client of its own, so that it never holds up an append.
type Signals struct {
	log    *Log
	client *kgo.Client
}

// Signals opens the topic for publishing.
func (l *Log) Signals() (*Signals, error) {
	client, err := l.newClient(
		kgo.DefaultProduceTopic(l.signalTopic()),
		kgo.ProducerLinger(2*time.Millisecond),
		kgo.RequiredAcks(kgo.LeaderAck()),
		kgo.DisableIdempotentWrite(),
		kgo.MaxBufferedBytes(16<<20),
		kgo.RecordDeliveryTimeout(5*time.Second),
		kgo.WithLogger(clientLogger{l}), kgo.WithHooks(clientLogger{l}),
	)
	return &Signals{l, client}, err
}

// Publish never blocks, and may lose the signal. Signals with the same key keep their order.
func (s *Signals) Publish(key string, signal *pb.Signal) {
	value, err := signal.MarshalVT()
	if err != nil {
		s.log.cfg.Logger.Error("encode a signal", "error", err)
		return
	}
	s.client.TryProduce(context.Background(), &kgo.Record{Key: []byte(key), Value: value}, nil)
}

// Listen hands every signal that is published from a time on to one function, until ctx is done.
func (s *Signals) Listen(ctx context.Context, since time.Time, hear func(*pb.Signal)) error {
	client, err := s.log.newClient(
		kgo.ConsumeTopics(s.log.signalTopic()),
		kgo.ConsumeResetOffset(kgo.NewOffset().AfterMilli(since.UnixMilli())),
		kgo.FetchMaxWait(time.Second),
		kgo.WithLogger(clientLogger{s.log}), kgo.WithHooks(clientLogger{s.log}),
	)
	if err != nil {
		return err
	}
	defer client.Close()
	for ctx.Err() == nil {
		s.log.poll(ctx, client).EachRecord(func(r *kgo.Record) {
			if signal := (&pb.Signal{}); signal.UnmarshalVT(r.Value) == nil && signal.Body != nil {
				hear(signal)
			}
		})
	}
	return nil
}

// Close gives the last signals a moment to leave.
func (s *Signals) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if err := s.client.Flush(ctx); err != nil {
		s.log.cfg.Logger.Debug("flush signals", "error", err)
	}
	s.client.Close()
}
