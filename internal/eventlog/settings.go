package eventlog

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/roomlog/roomlog/internal/wait"
)

// settings are those of the events topic. One that the broker does not report is missing, and is not judged.
type settings struct {
	brokers, replicas int
	values            map[string]string
}

// CheckSettings refuses a topic that would destroy or turn away records, and warns of one that keeps
// them less well than it could. If the settings cannot be read, it only warns.
func (l *Log) CheckSettings(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	s, err := l.settings(ctx)
	// A topic that was just created takes a moment to reach every broker.
	for kerr.IsRetriable(err) && wait.For(ctx, 100*time.Millisecond) {
		s, err = l.settings(ctx)
	}
	if err != nil {
		l.cfg.Logger.Warn("the topic's settings cannot be read, and are not checked", "topic", l.topic, "error", err)
	}
	for _, risk := range s.risks() {
		l.cfg.Logger.Warn(risk, "topic", l.topic, "replicas", s.replicas, "brokers", s.brokers)
	}
	if strings.Contains(s.values["cleanup.policy"], "compact") {
		return fmt.Errorf("topic %s is compacted, which keeps one event of each room: set its cleanup.policy to delete", l.topic)
	}
	if size, known := s.number("max.message.bytes"); known && size < maxBatchBytes {
		return fmt.Errorf("topic %s takes batches of %d bytes: set its max.message.bytes to at least %d", l.topic, size, maxBatchBytes)
	}
	return nil
}

// settings returns what it has learnt even if it fails.
func (l *Log) settings(ctx context.Context) (settings, error) {
	metadata, err := l.admin.Metadata(ctx, l.topic)
	if err != nil {
		return settings{}, err
	}
	s := settings{brokers: len(metadata.Brokers), replicas: math.MaxInt, values: map[string]string{}}
	for _, p := range metadata.Topics[l.topic].Partitions {
		s.replicas = min(s.replicas, len(p.Replicas))
	}
	if s.replicas == math.MaxInt {
		return settings{}, kerr.UnknownTopicOrPartition
	}
	described, err := l.admin.DescribeTopicConfigs(ctx, l.topic)
	for _, topic := range described {
		err = errors.Join(err, topic.Err)
		for _, config := range topic.Configs {
			s.values[config.Key] = config.MaybeValue()
		}
	}
	return s, err
}

func (s settings) number(name string) (n int64, known bool) {
	n, err := strconv.ParseInt(s.values[name], 10, 64)
	return n, err == nil
}

func (s settings) risks() (risks []string) {
	inSync, known := s.number("min.insync.replicas")
	switch {
	case s.replicas == 1 && s.brokers > 1:
		risks = append(risks, "the topic has one replica, so the loss of one broker loses messages: add replicas")
	case s.replicas <= 1 || !known:
	case inSync < 2:
		risks = append(risks, "min.insync.replicas is 1, so an acknowledged message may be on one broker only: set it to 2")
	case inSync >= int64(s.replicas):
		risks = append(risks, "min.insync.replicas leaves no replica to spare, so sends stop while a broker is away: add a replica")
	}
	if s.replicas > 1 && s.values["unclean.leader.election.enable"] == "true" {
		risks = append(risks, "unclean.leader.election.enable is true, so a failover may lose acknowledged messages: set it to false")
	}
	for _, name := range []string{"retention.ms", "retention.bytes"} {
		if limit, known := s.number(name); known && limit >= 0 && limit < math.MaxInt64 {
			risks = append(risks, name+" is set, so rebuild and verify end once Kafka deletes a record: back up the databases, or set it to -1")
		}
	}
	return risks
}
