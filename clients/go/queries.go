package roomlog

import (
	"fmt"
	"net/url"
	"time"
)

// Page is a part of a list. Its zero value is the first, of the server's default length.
type Page struct{ Limit, Offset int }

// MessageQuery picks a page of messages, which is always ascending. With no cursor it is the oldest.
type MessageQuery struct {
	AfterSeq int64
	// BeforeSeq alone gives the newest messages below it.
	BeforeSeq int64
	Limit     int
}

// MemberQuery picks a page of members.
type MemberQuery struct {
	IncludeBanned bool
	Limit, Offset int
}

// SearchQuery finds the messages that hold every word.
type SearchQuery struct {
	Words string
	// RoomID narrows the search, which otherwise covers all of the user's rooms.
	RoomID        string
	Limit, Offset int
}

// Report names a figure of a tenant's activity.
type Report string

// The reports.
const (
	ReportMessages    Report = "messages"
	ReportActiveUsers Report = "active-users"
	ReportTopRooms    Report = "top-rooms"
	ReportTopSenders  Report = "top-senders"
)

// AnalyticsQuery is by default the last 24 hours, by the hour.
type AnalyticsQuery struct {
	From, To time.Time
	// Interval is minute, hour, day, week or month.
	Interval string
	// TZ is the zone whose clock the intervals follow, such as Europe/Berlin: UTC if empty.
	TZ string
	// Limit is the length of a ranking.
	Limit int
}

func (p Page) values() url.Values { return values(object{"limit": p.Limit, "offset": p.Offset}) }

// values leaves out the parameters that have their zero value.
func values(parameters object) url.Values {
	query := url.Values{}
	for name, value := range parameters {
		if t, is := value.(time.Time); is {
			if !t.IsZero() {
				query.Set(name, t.Format(time.RFC3339Nano))
			}
		} else if value != "" && value != 0 && value != int64(0) && value != false {
			query.Set(name, fmt.Sprint(value))
		}
	}
	return query
}
