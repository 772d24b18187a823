package e2e_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/tidwall/gjson"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/e2e/harness"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/replay"
	"github.com/roomlog/roomlog/projections/history"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

func TestOpsReplayPrintsAndFollowsARoom(t *testing.T) {
	t.Parallel()
	_, n := harness.Shared(t)
	tenant := n.NewTenant(t)
	_, room := tenant.Campaign("quest", "ann")
	tenant.As("ann").Send(room, "one")
	tenant.As("ann").Send(room, opsOddText)
	command := "replay --tenant " + tenant.ID + " --room " + room
	lines := func(p *harness.Process) (events []gjson.Result) {
		for line := range strings.Lines(p.Stdout()) {
			events = append(events, gjson.Parse(line))
		}
		return events
	}

	all := lines(opsRun(t, n.Cluster, 0, command))
	equal(t, len(all), 3)
	equal(t, all[0].Get("[version,type,partition]").Raw, fmt.Sprintf(`[1,"room.created",%d]`, opsPartition(domain.RoomStream(tenant.ID, room))))
	equal(t, []any{all[2].Get("seq"), all[2].Get("content")}, []any{2, opsOddText})

	following := n.Cluster.Spawn(t, strings.Fields(command+" --follow --from-offset "+all[2].Get("offset").Raw)...)
	eventually(t, "the replay has reached the end", func() bool { return len(lines(following)) == 1 })
	tenant.As("ann").Send(room, "three")
	eventually(t, "the replay has followed", func() bool { return len(lines(following)) == 2 })
	equal(t, following.Stop(), 0)
	equal(t, lines(following)[1].Get("content"), "three")

	opsRun(t, n.Cluster, 1, "replay --tenant another --follow --room "+room, "room not found")
	opsRun(t, n.Cluster, 1, command+" --from-seq 1 --since 5m", "from-seq", "since")
	opsRun(t, n.Cluster, 1, command+" --since yesterday", "is no time")
}

// opsRoughLog is one room in three terms, among records that do not count.
type opsRoughLog struct {
	*opsTopic
	room domain.Stream
	// real is the events that count, with only what opsBrief shows.
	real []replay.Event
	end  int64
}

func writeOpsRoughLog(t *testing.T, c *harness.Cluster) *opsRoughLog {
	w, ann := domaintest.NewWorld(1), domain.Caller{Tenant: "tenant_a", User: "ann", Authority: pb.Authority_AUTHORITY_VOUCHED}
	l := &opsRoughLog{opsTopic: newOpsTopic(t, c)}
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
		l.record(rec)
		e := replay.Event{Offset: int64(len(l.pending) - 1)}
		e.Version = rec.Events[0].Version
		l.real = append(l.real, e)
	}
	created := decide(&pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: &pb.CreateRoom{Kind: pb.RoomKind_ROOM_KIND_CHANNEL, UserIds: []string{"ann"}}}})
	l.room = domain.StreamOf(ann.Tenant, created.Events[0])
	p := opsPartition(l.room)
	count(created)
	count(post())
	l.add(p, eventlog.Raw{Key: []byte(l.room.Key()), Value: []byte("foreign")})
	count(post())
	count(decide(&pb.Command{Body: &pb.Command_EditMessage{EditMessage: &pb.EditMessage{MessageId: domain.MessageID(l.room.ID, 1), Text: "real too"}}}))
	third := post()
	l.stamped(l.claim(p), ghostOf(third)) // a deposed owner's
	count(third)
	l.stamped(l.stamps[p], third) // a repeat
	fourth, afterLostBatch := post(), l.stamps[p]
	afterLostBatch.Index += 2
	l.stamped(afterLostBatch, ghostOf(fourth))
	l.claim(p)
	count(fourth)
	count(post())
	l.end = l.flush()
	return l
}

func opsBrief(events []replay.Event) (brief []string) {
	for _, e := range events {
		brief = append(brief, fmt.Sprintf("version %d at %d", e.Version, e.Offset))
	}
	return brief
}

func (l *opsRoughLog) replay(t *testing.T, s replay.Source, q replay.Query) (events []replay.Event) {
	t.Helper()
	q.Tenant, q.Room = l.room.Tenant, l.room.ID
	for e, err := range s.Events(t.Context(), q) {
		opsCheck(t, err)
		events = append(events, e)
	}
	return events
}

func (l *opsRoughLog) from(offset int64) []string {
	return opsBrief(slices.DeleteFunc(slices.Clone(l.real), func(e replay.Event) bool { return e.Offset < offset }))
}

func opsForeignRecordsReplayed(t *testing.T) (n float64) {
	families, err := prometheus.DefaultGatherer.Gather()
	opsCheck(t, err)
	for _, family := range families {
		for _, m := range family.Metric {
			if family.GetName() == "roomlog_skipped_records_total" && m.Label[0].GetValue() == "replay" && m.Label[1].GetValue() == "foreign" {
				n += m.Counter.GetValue()
			}
		}
	}
	return n
}

func TestOpsReplaySkipsFencedAndForeignRecordsFromAnyPoint(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t)
	l := writeOpsRoughLog(t, c)
	printed := opsRun(t, c, 0, "replay --from-seq 2 --tenant "+l.room.Tenant+" --room "+l.room.ID, "without a database").Stdout()
	equal(t, gjson.Get(printed, "..#.content").Raw, `["real","real too","real","real","real"]`)

	opsRun(t, c, 0, "rebuild")
	postgres, err := state.Open(t.Context(), c.PostgresURL, harness.Partitions)
	opsCheck(t, err)
	defer postgres.Close()
	clickHouse, err := history.Open(t.Context(), history.Config{URL: c.ClickHouseURL, Partitions: harness.Partitions, QueryTimeout: harness.Patience})
	opsCheck(t, err)
	defer clickHouse.Close()
	bare := replay.Source{Log: c.Log(t)}
	helped := replay.Source{Log: bare.Log, State: postgres, History: clickHouse}

	for offset := range l.end + 1 {
		equal(t, opsBrief(l.replay(t, helped, replay.Query{FromOffset: offset})), l.from(offset))
	}
	for _, s := range []replay.Source{bare, helped} {
		for _, e := range l.replay(t, s, replay.Query{}) {
			equal(t, opsBrief(l.replay(t, s, replay.Query{Since: time.Unix(0, int64(e.Time))})), l.from(e.Offset))
			if e.Type == "message.posted" {
				equal(t, opsBrief(l.replay(t, s, replay.Query{FromSeq: e.Seq})), l.from(e.Offset))
			}
		}
	}
	eventually(t, "history spares a replay the start of its term", func() bool {
		read := opsForeignRecordsReplayed(t)
		l.replay(t, helped, replay.Query{FromSeq: 2})
		return opsForeignRecordsReplayed(t) == read
	})

	var paged []replay.Event
	for page := (replay.Page{More: true}); page.More; paged = append(paged, page.Events...) {
		page, err = helped.Page(t.Context(), replay.Query{Tenant: l.room.Tenant, Room: l.room.ID, FromOffset: page.NextOffset}, 3, harness.Patience)
		opsCheck(t, err)
		equal(t, len(page.Events), min(3, len(l.real)-len(paged)))
	}
	equal(t, opsBrief(paged), l.from(0))

	for start := int64(1); start <= l.end; start++ {
		l.expire(opsPartition(l.room), start)
		equal(t, opsBrief(l.replay(t, helped, replay.Query{})), l.from(start))
		// Past there, the log alone cannot tell the repeat, or that a batch was lost.
		if start <= l.real[4].Offset {
			equal(t, opsBrief(l.replay(t, bare, replay.Query{})), l.from(start))
		}
	}
}
