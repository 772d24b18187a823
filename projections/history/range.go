package history

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/roomlog/roomlog/domain"
)

// Interval is the length of a bucket, by the clock and calendar of a location.
type Interval string

// The intervals. A week starts on Monday.
const (
	Minute Interval = "minute"
	Hour   Interval = "hour"
	Day    Interval = "day"
	Week   Interval = "week"
	Month  Interval = "month"
)

const (
	maxBuckets   = 20_000
	defaultRanks = 10
	// Times are stored as 64-bit nanoseconds, which end in 2262.
	firstYear, lastYear = 1900, 2200
)

// Range selects the messages created from From up to, but not including, To.
type Range struct {
	// To is now if zero, and From 24 hours before To.
	From, To time.Time
	// Interval is Hour if empty. The first and last buckets count only their part of the range.
	Interval Interval
	// Location is UTC if nil.
	Location *time.Location
	// Limit is the length of a ranking, 10 if zero.
	Limit int64
}

// settled fills in the defaults, and refuses what makes no sense.
func (r Range) settled(now time.Time) (_ Range, err error) {
	if r.To.IsZero() {
		r.To = now
	}
	if r.From.IsZero() {
		r.From = r.To.Add(-24 * time.Hour)
	}
	r.Interval, r.Location = cmp.Or(r.Interval, Hour), cmp.Or(r.Location, time.UTC)
	switch {
	case r.To.Year() < firstYear || r.To.Year() > lastYear:
		return r, domain.Invalid("to", "must be in the years %d to %d", firstYear, lastYear)
	case r.From.Year() < firstYear:
		return r, domain.Invalid("from", "must be in the years %d to %d", firstYear, lastYear)
	case !r.From.Before(r.To):
		return r, domain.Invalid("from", "must be earlier than to")
	case !slices.Contains([]Interval{Minute, Hour, Day, Week, Month}, r.Interval):
		return r, domain.Invalid("interval", "must be minute, hour, day, week or month")
	}
	r.Limit, err = domain.PageLimit(r.Limit, defaultRanks, maxLimit)
	return r, err
}

// buckets returns an empty bucket for each interval that the range touches.
func (r Range) buckets() ([]Bucket, error) {
	var buckets []Bucket
	for start := r.Interval.start(r.From.In(r.Location)); start.Before(r.To); start = r.Interval.next(start) {
		if len(buckets) == maxBuckets {
			return nil, domain.Invalid("interval", "of a %s cuts this range into more than %d buckets: "+
				"choose a longer one, or bring from and to closer", r.Interval, maxBuckets)
		}
		buckets = append(buckets, Bucket{Time: start})
	}
	return buckets, nil
}

// start returns the start of the bucket that holds t.
func (i Interval) start(t time.Time) time.Time {
	year, month, day := t.Date()
	switch i {
	case Minute:
		return t.Truncate(time.Minute)
	case Hour:
		for t = t.Truncate(time.Minute); !startsHour(t); {
			t = t.Add(-time.Minute)
		}
		return t
	case Week:
		day -= (int(t.Weekday()) + 6) % 7
	case Month:
		day = 1
	}
	return startOfDay(year, month, day, t.Location())
}

// next returns the start of the bucket after the one that starts at t.
func (i Interval) next(t time.Time) time.Time {
	year, month, day := t.Date()
	switch i {
	case Minute:
		return t.Add(time.Minute)
	case Hour:
		for t = t.Add(time.Minute); !startsHour(t); {
			t = t.Add(time.Minute)
		}
		return t
	case Day:
		day++
	case Week:
		day += 7 - (int(t.Weekday())+6)%7
	case Month:
		month, day = month+1, 1
	}
	return startOfDay(year, month, day, t.Location())
}

// startsHour is true for both runs of an hour that repeats, and where clocks jump to half past.
func startsHour(t time.Time) bool { return t.Minute() == 0 || t.Hour() != t.Add(-time.Minute).Hour() }

// startOfDay returns the first second at which the local date is the given one or later. Where clocks
// change at midnight, time.Date may give the day before, or the second of two midnights.
func startOfDay(year int, month time.Month, day int, location *time.Location) time.Time {
	const reach = 24 * 60 * 60 // beyond any zone's offset
	midnight := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix()
	at := func(i int) time.Time { return time.Unix(midnight-reach+int64(i), 0).In(location) }
	return at(sort.Search(2*reach, func(i int) bool {
		t := at(i)
		_, offset := t.Zone()
		return t.Unix()+int64(offset) >= midnight
	}))
}
