package e2e_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/roomlog/roomlog/test/internal/harness"
)

// analyticsTotal sums a report's counts.
func analyticsTotal(backend harness.Caller, report string) (total int64) {
	backend.T.Helper()
	for _, count := range backend.Get("/analytics/" + report).Get("rows.#.count").Array() {
		total += count.Int()
	}
	return total
}

func TestInsightsAnalyticsCountATenantsMessages(t *testing.T) {
	t.Parallel()
	_, node := harness.Shared(t)
	tenant := node.NewTenant(t)
	backend, busy, quiet := tenant.Backend, tenant.Room("group", "ann", "ben"), tenant.Room("group", "ann")
	first := tenant.As("ann").Send(busy, "one").Get("created_at").Time()
	second := tenant.As("ben").Send(busy, "two").Get("created_at").Time()
	tenant.As("ann").Send(quiet, "three")
	eventually(t, "all are counted", func() bool { return analyticsTotal(backend, "messages") == 3 })

	equal(t, backend.Get("/analytics/top-rooms").Get("rows.#.[room_id,count]"), fmt.Sprintf(`[[%q,2],[%q,1]]`, busy, quiet))
	equal(t, backend.Get("/analytics/top-senders?limit=1").Get("rows.#.[user_id,count]"), `[["ann",2]]`)
	equal(t, analyticsTotal(node.NewTenant(t).Backend, "messages"), 0)
	// Times are shown to the microsecond, and a range leaves out its end.
	from := "from=" + first.Format(time.RFC3339Nano)
	equal(t, analyticsTotal(backend, "messages?"+from+"&to="+second.Format(time.RFC3339Nano)), 1)
	equal(t, analyticsTotal(backend, "active-users?"+from+"&to="+second.Add(time.Microsecond).Format(time.RFC3339Nano)), 2)

	for _, name := range []string{"Pacific/Kiritimati", "Pacific/Pago_Pago"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		day := backend.Get("/analytics/messages?interval=day&tz=" + name).Get("rows.#(count>0).time")
		equal(t, day, first.In(zone).Format("2006-01-02T00:00:00Z07:00"))
	}
}

func TestInsightsAnalyticsReadRangesAsPeopleWriteThem(t *testing.T) {
	t.Parallel()
	_, node := harness.Shared(t)
	backend := node.NewTenant(t).Backend
	for query, want := range map[string]string{
		"from=2025-01-31T09:00:00Z&to=2025-01-31T11:00:00Z":               "2 from 2025-01-31T09:00:00Z",
		"from=2025-01-31T10:00:00%2B01:00&to=2025-01-31t11:00:00z":        "2 from 2025-01-31T09:00:00Z",
		"from=2025-01-31T10:00:00+01:00&to=2025-01-31+12:00:00.000+0100":  "2 from 2025-01-31T09:00:00Z",
		"from=1738314000&to=1738317600.5":                                 "2 from 2025-01-31T09:00:00Z",
		"to=2025-02-01":                                                   "24 from 2025-01-31T00:00:00Z",
		"from=2025-01-31&to=2025-02-03&interval=Day":                      "3 from 2025-01-31T00:00:00Z",
		"from=2025-01-31T09:00&to=2025-01-31T09:05&interval=1m&tz=+05:30": "5 from 2025-01-31T09:00:00+05:30",
		"from=2025-01-31&to=2025-02-01&tz=Etc/GMT+5":                      "24 from 2025-01-31T00:00:00-05:00",
		"from=2025-10-26&to=2025-10-27&tz=Europe/Berlin":                  "25 from 2025-10-26T00:00:00+02:00",
		"from=2025-09-07&to=2025-09-08&interval=day&tz=America/Santiago":  "1 from 2025-09-07T01:00:00-03:00",
		"from=2025-01-31&to=2025-02-04&interval=week&tz=Asia/Kathmandu":   "2 from 2025-01-27T00:00:00+05:45",
	} {
		rows := backend.Get("/analytics/messages?" + query).Get("rows")
		if got := fmt.Sprint(rows.Get("#"), " from ", rows.Get("0.time")); got != want {
			t.Errorf("%s gave %s, want %s", query, got, want)
		}
	}
	for query, field := range map[string]string{
		"messages?from=yesterday": "from", "messages?from=2025-02-30": "from", "messages?to=1738314000000": "to",
		"messages?from=0001-01-01": "from", "active-users?to=9999-01-01": "to", "top-rooms?from=2025-02-02&to=2025-02-01": "from",
		"messages?interval=fortnight": "interval", "messages?from=2020-01-01&interval=minute": "interval",
		"messages?tz=Mars/Olympus": "tz", "messages?tz=Local": "tz", "messages?tz=Europe": "tz", "messages?tz=../UTC": "tz",
		"top-senders?limit=-1": "limit", "top-senders?format=xml": "format",
	} {
		refusal := backend.Do("GET", "/analytics/"+query, nil).WantError(400, "VALIDATION_ERROR").Get("error")
		if refusal.Get("field").Str != field || !strings.HasPrefix(refusal.Get("message").Str, field) {
			t.Errorf("%s should name %s: %s", query, field, refusal)
		}
	}
}

func TestInsightsCSVKeepsFormulasAsText(t *testing.T) {
	t.Parallel()
	_, node := harness.Shared(t)
	tenant := node.NewTenant(t)
	users := []string{"+1", "-1", "=1+1", "@SUM(A1)", "José", `a,"b"`, "a;=1", "ann@example.com"}
	room := tenant.Room("group", users...)
	for _, user := range users {
		tenant.As(user).Send(room, "hello")
	}
	eventually(t, "all are counted", func() bool { return analyticsTotal(tenant.Backend, "top-senders") == int64(len(users)) })

	const route = "/analytics/top-senders"
	file := tenant.Backend.Get(route + "?format=csv")
	equal(t, file.Header.Get("Content-Type"), "text/csv; charset=utf-8")
	equal(t, string(file.Body), "user_id,count\n'+1,1\n'-1,1\n'=1+1,1\n'@SUM(A1),1\nJosé,1\n\"a,\"\"b\"\"\",1\na;'=1,1\nann@example.com,1\n")
	equal(t, tenant.Backend.With("Accept", "application/json;q=0.5, text/csv").Get(route).Body, file.Body)
	equal(t, tenant.Backend.With("Accept", "text/csv;q=0.5, application/json").Get(route).Get("rows.2.user_id"), "=1+1")
	equal(t, tenant.Backend.With("Accept", "text/csv").Get(route+"?format=json").Get("rows.2.user_id"), "=1+1")
	empty := tenant.Backend.Get("/analytics/messages?format=CSV&from=2025-01-31&to=2025-02-01&interval=day")
	equal(t, string(empty.Body), "time,count\n2025-01-31T00:00:00Z,0\n")
}
