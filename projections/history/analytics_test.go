package history

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata" // the tests name zones that a small machine may lack

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

func at(t *testing.T, text string) time.Time {
	t.Helper()
	parsed, err := time.Parse(time.RFC3339Nano, text)
	check(t, err)
	return parsed
}

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	location, err := time.LoadLocation(name)
	check(t, err)
	return location
}

func (f *fixture) allTime() Range {
	return Range{From: time.Unix(0, 0), To: time.Unix(0, f.world.Now).Add(time.Hour), Interval: Month}
}

func (f *fixture) ranks(top func(context.Context, string, Range) ([]Rank, error), tenant string, r Range, want ...Rank) {
	f.t.Helper()
	got, err := top(f.t.Context(), tenant, r)
	check(f.t, err)
	if !slices.Equal(got, want) {
		f.t.Errorf("got %v, want %v", got, want)
	}
}

func (f *fixture) counts(series func(context.Context, string, Range) ([]Bucket, error), tenant string, r Range, want ...int64) {
	f.t.Helper()
	buckets, err := series(f.t.Context(), tenant, r)
	check(f.t, err)
	if got := pluck(buckets, func(b *Bucket) int64 { return b.Count }); !slices.Equal(got, want) {
		f.t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnalyticsCountEachPostedMessageOnce(t *testing.T) {
	f := newFixture(t)
	r := Range{From: at(t, "2027-01-04T10:00:00Z"), To: at(t, "2027-01-04T14:00:00Z")}
	busy, quiet, doomed, foreign := f.room("acme"), f.room("acme"), f.room("acme"), f.room("zeta")
	f.world.Now = r.From.UnixNano() - 1000
	f.post(busy, "ann", "just before", "on the stroke", "edited", "deleted")
	f.post(busy, "bob", "hello")
	f.post(busy, "", "a system message")
	f.post(doomed, "bob", "one", "two")
	f.post(foreign, "bob", "one")
	f.flush()
	f.world.Now = r.To.UnixNano() - 1000
	f.post(quiet, "bob", "just in time", "too late")
	f.edit(busy, 3, "changed")
	f.deleteMessage(busy, 4)
	f.deleteRoom(doomed)
	f.flush()
	f.repeat(0, f.written)

	f.counts(f.MessagesOverTime, "acme", r, 4, 0, 0, 1)
	f.counts(f.ActiveUsers, "acme", r, 2, 0, 0, 1)
	f.ranks(f.TopRooms, "acme", r, Rank{busy.ID, 4}, Rank{quiet.ID, 1})
	f.ranks(f.TopSenders, "acme", r, Rank{"ann", 3}, Rank{"bob", 2})
	f.counts(f.MessagesOverTime, "zeta", r, 1, 0, 0, 0)
	f.counts(f.MessagesOverTime, "nobody", r, 0, 0, 0, 0)
	r.Limit, r.Interval = 1, Day
	f.ranks(f.TopSenders, "acme", r, Rank{"ann", 3})
	f.counts(f.ActiveUsers, "acme", r, 2)
}

func TestAnAgentsReplyIsAMessageButNoUser(t *testing.T) {
	f := newFixture(t)
	post := &pb.PostToThread{Message: &pb.PostMessage{Text: "question"}}
	f.do("acme", "ann", "0b0e6c52-7d0c-4c58-9a5e-3d1f6f0a7e11", &pb.Command{Body: &pb.Command_PostToThread{PostToThread: post}})
	thread := domain.ReceiptOf(f.world.Records[len(f.world.Records)-1]).StreamId
	f.do("acme", "", thread, &pb.Command{Body: &pb.Command_FinishJob{FinishJob: &pb.FinishJob{Seq: 1, Text: "answer"}}})
	f.flush()
	now := time.Unix(0, f.world.Now)
	r := Range{From: now, To: now.Add(time.Second)}
	f.counts(f.MessagesOverTime, "acme", r, 2)
	f.counts(f.ActiveUsers, "acme", r, 1)
	f.ranks(f.TopSenders, "acme", r, Rank{"ann", 1})
}

func TestCountsFollowTheLocalCalendar(t *testing.T) {
	f := newFixture(t)
	room := f.room("acme")
	r := Range{From: at(t, "2026-10-24T00:00:00+02:00"), To: at(t, "2026-10-27T00:00:00+01:00"), Location: zone(t, "Europe/Berlin")}
	for now := r.From; now.Before(r.To); now = now.Add(time.Hour) {
		f.world.Now = now.UnixNano()
		f.post(room, "ann", "tick")
	}
	f.flush()
	f.counts(f.MessagesOverTime, "acme", r, slices.Repeat([]int64{1}, 73)...)
	r.Interval = Day
	f.counts(f.MessagesOverTime, "acme", r, 24, 25, 24)
	r.Interval = Week
	f.counts(f.MessagesOverTime, "acme", r, 49, 24)

	r.Interval, r.To = Minute, r.From.Add(maxBuckets*time.Minute)
	buckets, err := f.MessagesOverTime(t.Context(), "acme", r)
	if err != nil || len(buckets) != maxBuckets || buckets[60].Count != 1 || buckets[61].Count != 0 {
		t.Errorf("%d buckets, %v", len(buckets), err)
	}
}

func TestBucketsStartWhereClocksAndCalendarsSay(t *testing.T) {
	for _, c := range []struct {
		zone     string
		interval Interval
		starts   string
	}{
		{"UTC", Minute, "2026-12-31T23:59:00Z 2027-01-01T00:00:00Z"},
		{"Asia/Kathmandu", Hour, "2026-01-01T10:00:00+05:45 2026-01-01T11:00:00+05:45"},
		{"America/New_York", Hour, "2026-03-08T01:00:00-05:00 2026-03-08T03:00:00-04:00"},
		{"America/New_York", Hour, "2026-11-01T01:00:00-04:00 2026-11-01T01:00:00-05:00 2026-11-01T02:00:00-05:00"},
		{"Australia/Lord_Howe", Hour, "2024-10-06T01:00:00+10:30 2024-10-06T02:30:00+11:00 2024-10-06T03:00:00+11:00"},
		// A day without a midnight, one with two, one whose last hour repeats, and one that was left out.
		{"America/Sao_Paulo", Day, "2018-11-03T00:00:00-03:00 2018-11-04T01:00:00-02:00 2018-11-05T00:00:00-02:00"},
		{"America/Havana", Day, "2023-11-05T00:00:00-04:00 2023-11-06T00:00:00-05:00"},
		{"America/Sao_Paulo", Day, "2018-02-17T00:00:00-02:00 2018-02-18T00:00:00-03:00"},
		{"Pacific/Apia", Day, "2011-12-29T00:00:00-10:00 2011-12-31T00:00:00+14:00 2012-01-01T00:00:00+14:00"},
		{"Europe/Berlin", Week, "2026-03-23T00:00:00+01:00 2026-03-30T00:00:00+02:00"},
		{"Europe/Berlin", Month, "2028-02-01T00:00:00+01:00 2028-03-01T00:00:00+01:00 2028-04-01T00:00:00+02:00"},
	} {
		want := strings.Fields(c.starts)
		r := Range{From: at(t, want[1]).Add(-1), To: at(t, want[len(want)-1]).Add(1), Interval: c.interval, Location: zone(t, c.zone)}
		buckets, err := r.buckets()
		check(t, err)
		if got := pluck(buckets, func(b *Bucket) string { return b.Time.Format(time.RFC3339) }); !slices.Equal(got, want) {
			t.Errorf("%s by %s: got %v, want %v", c.zone, c.interval, got, want)
		}
	}
}

func TestARangeIsTheLast24HoursByDefault(t *testing.T) {
	now := at(t, "2027-01-04T10:30:00Z")
	got, err := Range{}.settled(now)
	if want := (Range{now.Add(-24 * time.Hour), now, Hour, time.UTC, defaultRanks}); got != want || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestABadRangeNamesItsField(t *testing.T) {
	now := time.Now()
	for field, ranges := range map[string][]Range{
		"from":     {{From: now, To: now}, {From: now.Add(time.Hour)}, {From: at(t, "1500-01-01T00:00:00Z")}},
		"to":       {{From: now, To: at(t, "9999-01-01T00:00:00Z")}},
		"interval": {{Interval: "fortnight"}, {From: now.AddDate(-1, 0, 0), Interval: Minute}},
		"limit":    {{Limit: -1}},
	} {
		for _, r := range ranges {
			_, err := new(Store).MessagesOverTime(t.Context(), "acme", r)
			isInvalid(t, err, field)
		}
	}
	_, err := new(Store).TopRooms(t.Context(), "acme", Range{From: now, To: now})
	isInvalid(t, err, "from")
}

func TestAQueryPastItsCapsSaysWhich(t *testing.T) {
	f := newFixture(t)
	f.exec("INSERT INTO activity_rows SELECT 'acme', toDateTime64(1700000000 + number, 9), 'room', toString(number) FROM numbers(300000)")
	f.cfg.QueryMemoryBytes = 1 << 20
	_, err := f.TopSenders(t.Context(), "acme", f.allTime())
	if refusal := domain.AsError(err); refusal.Code != domain.CodeTooLarge || !strings.Contains(refusal.Message, "memory") {
		t.Errorf("got %v", err)
	}

	f.cfg.QueryMemoryBytes = defaultQueryMemory
	f.exec("CREATE VIEW endless AS SELECT 'acme' AS tenant_id, toDateTime64(1700000000 + number % 2, 9) AS created_at, " +
		"'room' AS room_id, 'ann' AS sender_id FROM system.numbers")
	f.tables.Activity = "endless"
	f.cfg.QueryTimeout = 200 * time.Millisecond
	_, err = f.ActiveUsers(t.Context(), "acme", f.allTime())
	if refusal := domain.AsError(err); refusal.Code != domain.CodeUnavailable || !strings.Contains(refusal.Message, "longer than 200ms") {
		t.Errorf("got %v", err)
	}
}
