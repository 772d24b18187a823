package cli

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/replay"
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/eventlog/eventlogtest"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/internal/view"
	"github.com/roomlog/roomlog/projections/history"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

// roughLog is one room in three terms, among records that do not count.
type roughLog struct {
	*eventlogtest.Topic
	room domain.Stream
	// real is the events that count, with only what brief shows.
	real []view.Logged
	end  int64
}

func writeRoughLog(t *testing.T, topic *eventlogtest.Topic) *roughLog {
	w, ann := domaintest.NewWorld(1), domain.Caller{Tenant: "tenant_a", User: "ann", Authority: pb.Authority_AUTHORITY_VOUCHED}
	l := &roughLog{Topic: topic}
	decide := func(cmd *pb.Command) *pb.Record {
		w.Now += 1e9
		return w.Do(ann.On(l.room.ID, cmd)).Record
	}
	post := func() *pb.Record {
		return decide(&pb.Command{Body: &pb.Command_PostMessage{PostMessage: &pb.PostMessage{Text: "real"}}})
	}
	ghostOf := func(rec *pb.Record) *pb.Record {
		rec = rec.CloneVT()
		domain.MessageOf(rec.Events[0]).Content.Text = "ghost"
		return rec
	}
	count := func(rec *pb.Record) {
		l.Record(rec)
		l.real = append(l.real, view.Logged{Offset: int64(len(l.Pending) - 1), Event: rec.Events[0]})
	}
	created := decide(&pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: &pb.CreateRoom{Kind: pb.RoomKind_ROOM_KIND_CHANNEL, UserIds: []string{"ann"}}}})
	l.room = domain.StreamOf(ann.Tenant, created.Events[0])
	p := l.room.Slot().Partition(partitions)
	count(created)
	count(post())
	l.Add(p, eventlog.Raw{Key: []byte(l.room.Key()), Value: []byte("foreign")})
	count(post())
	count(decide(&pb.Command{Body: &pb.Command_EditMessage{EditMessage: &pb.EditMessage{MessageId: domain.MessageID(l.room.ID, 1), Text: "real too"}}}))
	third := post()
	l.Stamped(l.Claim(p), ghostOf(third)) // a deposed owner's
	count(third)
	l.Stamped(l.Stamps[p], third) // a repeat
	fourth, afterLostBatch := post(), l.Stamps[p]
	afterLostBatch.Index += 2
	l.Stamped(afterLostBatch, ghostOf(fourth))
	l.Claim(p)
	count(fourth)
	count(post())
	l.end = l.Flush()
	return l
}

func brief(events []view.Logged) (lines []string) {
	for _, e := range events {
		lines = append(lines, fmt.Sprintf("version %d at %d", e.Event.Version, e.Offset))
	}
	return lines
}

func (l *roughLog) replay(t *testing.T, s replay.Source, q replay.Query) (events []view.Logged) {
	t.Helper()
	q.Tenant, q.Room = l.room.Tenant, l.room.ID
	for e, err := range s.Events(t.Context(), q) {
		must(t, err)
		events = append(events, e)
	}
	return events
}

func (l *roughLog) from(offset int64) []string {
	return brief(slices.DeleteFunc(slices.Clone(l.real), func(e view.Logged) bool { return e.Offset < offset }))
}

func foreignRecordsReplayed(t *testing.T) (n float64) {
	families, err := prometheus.DefaultGatherer.Gather()
	must(t, err)
	for _, family := range families {
		for _, m := range family.Metric {
			if family.GetName() == "roomlog_skipped_records_total" && m.Label[0].GetValue() == "replay" && m.Label[1].GetValue() == "foreign" {
				n += m.Counter.GetValue()
			}
		}
	}
	return n
}

func TestReplaySkipsFencedAndForeignRecordsFromAnyPoint(t *testing.T) {
	t.Parallel()
	c := storetest.New(t)
	log, err := eventlog.Open(eventlog.Config{Brokers: c.KafkaBrokers, Prefix: c.KafkaPrefix, Partitions: partitions, Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	defer log.Close()
	l := writeRoughLog(t, eventlogtest.New(t, log, c.KafkaBrokers, c.KafkaPrefix))
	printed, warned := run(t, c, "replay", "--from-seq", "2", "--tenant", l.room.Tenant, "--room", l.room.ID)
	equal(t, strings.Contains(warned, "without a database"), true)
	equal(t, gjson.Get(printed, "..#.content").Raw, `["real","real too","real","real","real"]`)

	run(t, c, "rebuild")
	postgres, err := state.Open(t.Context(), c.PostgresURL, partitions)
	must(t, err)
	defer postgres.Close()
	clickHouse, err := history.Open(t.Context(), history.Config{URL: c.ClickHouseURL, Partitions: partitions, QueryTimeout: patience})
	must(t, err)
	defer clickHouse.Close()
	bare := replay.Source{Log: log}
	helped := replay.Source{Log: bare.Log, State: postgres, History: clickHouse}

	for offset := range l.end + 1 {
		equal(t, brief(l.replay(t, helped, replay.Query{FromOffset: offset})), l.from(offset))
	}
	for _, s := range []replay.Source{bare, helped} {
		for _, e := range l.replay(t, s, replay.Query{}) {
			equal(t, brief(l.replay(t, s, replay.Query{Since: time.Unix(0, e.Event.Time)})), l.from(e.Offset))
			if posted := e.Event.GetMessagePosted(); posted != nil {
				equal(t, brief(l.replay(t, s, replay.Query{FromSeq: posted.Message.Seq})), l.from(e.Offset))
			}
		}
	}
	// History spares a replay the start of its term. A busy machine may make it do without the hint.
	for deadline := time.Now().Add(patience); ; {
		read := foreignRecordsReplayed(t)
		if l.replay(t, helped, replay.Query{FromSeq: 2}); foreignRecordsReplayed(t) == read {
			break
		}
		equal(t, time.Now().Before(deadline), true)
	}

	var paged []view.Logged
	for page := (replay.Page{More: true}); page.More; paged = append(paged, page.Events...) {
		page, err = helped.Page(t.Context(), replay.Query{Tenant: l.room.Tenant, Room: l.room.ID, FromOffset: page.NextOffset}, 3, patience)
		must(t, err)
		equal(t, len(page.Events), min(3, len(l.real)-len(paged)))
	}
	equal(t, brief(paged), l.from(0))

	for start := int64(1); start <= l.end; start++ {
		l.Expire(l.room.Slot().Partition(partitions), start)
		equal(t, brief(l.replay(t, helped, replay.Query{})), l.from(start))
		// Past there, the log alone cannot tell the repeat, or that a batch was lost.
		if start <= l.real[4].Offset {
			equal(t, brief(l.replay(t, bare, replay.Query{})), l.from(start))
		}
	}
}
