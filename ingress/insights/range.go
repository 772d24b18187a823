package insights

import (
	"cmp"
	"strings"
	"time"
	_ "time/tzdata" // a container need not have the zones

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/projections/history"
)

// shortIntervals lacks 1M, which is a month to some tools.
var shortIntervals = map[string]history.Interval{
	"1m": history.Minute, "1h": history.Hour, "1H": history.Hour, "1d": history.Day, "1D": history.Day, "1w": history.Week, "1W": history.Week,
}

// readRange reads the parameters. Whether they make sense together is for the store to say.
func readRange(c *rest.Call) history.Range {
	zone := readZone(c)
	interval := strings.TrimSpace(c.Query("interval"))
	return history.Range{
		From: readTime(c, "from", zone), To: readTime(c, "to", zone), Location: zone, Limit: c.QueryInt("limit"),
		Interval: cmp.Or(shortIntervals[interval], history.Interval(strings.ToLower(interval))),
	}
}

// readZone takes a space for the + that it was before the query string was decoded.
func readZone(c *rest.Call) *time.Location {
	name := strings.ReplaceAll(strings.TrimRight(c.Query("tz"), " "), " ", "+")
	if t, err := time.Parse("Z07:00", name); err == nil {
		_, offset := t.Zone()
		return time.FixedZone(name, offset)
	}
	if name = strings.TrimLeft(name, "+"); strings.EqualFold(name, "UTC") {
		return time.UTC
	}
	// Local would be whatever zone the answering node is in.
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" {
		c.Fail(domain.Invalid("tz", "must be a time zone's name in its exact spelling, such as America/New_York, or an offset, such as +02:00"))
		return time.UTC
	}
	return zone
}

// readTime returns the zero time for a parameter that is absent.
func readTime(c *rest.Call, name string, zone *time.Location) time.Time {
	text := strings.TrimSpace(c.Query(name))
	if text == "" {
		return time.Time{}
	}
	t, ok := jsonio.ParseTime(text, zone)
	if !ok || t.IsZero() {
		c.Fail(domain.Invalid(name, "must be an RFC 3339 time such as 2026-01-31T09:00:00Z, a date such as 2026-01-31, or Unix seconds"))
	}
	return t
}
