package jsonio

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// unixSeconds leaves out milliseconds, which would be a time thousands of years from now.
var unixSeconds = regexp.MustCompile(`^(\d{1,10})(?:\.(\d{1,9}))?$`)

var timeLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly,
}

// ParseTime reads a time as people type one in a query or on a command line: RFC 3339, Unix seconds,
// or a date or a time without an offset, which is on the clock of the zone.
func ParseTime(text string, zone *time.Location) (time.Time, bool) {
	if parts := unixSeconds.FindStringSubmatch(text); parts != nil {
		seconds, _ := strconv.ParseInt(parts[1], 10, 64) // the pattern admits nothing that fails
		nanoseconds, _ := strconv.ParseInt((parts[2] + "000000000")[:9], 10, 64)
		return time.Unix(seconds, nanoseconds), true
	}
	// A space after the date stands for the T, and any other was the + of the offset.
	if date := len(time.DateOnly); len(text) > date && text[date] == ' ' {
		text = text[:date] + "T" + text[date+1:]
	}
	text = strings.ToUpper(strings.ReplaceAll(text, " ", "+"))
	for _, layout := range timeLayouts {
		t, err := time.ParseInLocation(layout, text, zone)
		if err != nil {
			continue
		}
		// Where clocks skip midnight, Go may answer with the day before, which ends when they do.
		if layout == time.DateOnly && t.Format(layout) != text {
			_, t = t.ZoneBounds()
		}
		return t, true
	}
	return time.Time{}, false
}
