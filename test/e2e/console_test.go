package e2e_test

import (
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestConsoleIsServedWholeUnderAStrictPolicy(t *testing.T) {
	t.Parallel()
	node, _ := harness.Shared(t)
	browser := node.Anonymous(t)
	page := browser.Get("/")
	policy := page.Header.Get("Content-Security-Policy")
	if !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	var types []string
	for _, link := range regexp.MustCompile(`(?:src|href)="(.+?)"`).FindAllSubmatch(page.Body, -1) {
		file := browser.Get("/" + string(link[1]))
		types = append(types, file.Header.Get("Content-Type"))
		browser.With("If-None-Match", file.Header.Get("Etag")).Do("GET", "/"+string(link[1]), nil).Want(304)
	}
	equal(t, types, "[image/svg+xml text/css; charset=utf-8 text/javascript; charset=utf-8]")
	browser.Do("GET", "/console/missing.js", nil).WantError(404, "NOT_FOUND")
}

func TestConsoleListsATenantsRooms(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	dm, group, gone := tenant.Room("dm", "ben", "ann"), tenant.Room("group", "cy"), tenant.Room("group", "cy")
	tenant.As("ann").Send(dm, "hello")
	tenant.Backend.Do("DELETE", "/rooms/"+gone, nil).Want(204)
	list := func(query string) string {
		return tenant.Backend.On(b).Get("/admin/rooms" + query).Get("rooms.#.[type,last_seq,member_count,members]").Raw
	}
	equal(t, list(""), `[["dm",1,2,["ann","ben"]],["group",0,1,["cy"]]]`)
	equal(t, list("?limit=1&offset=1"), `[["group",0,1,["cy"]]]`)
	equal(t, list("?room_id="+group+","+gone+",%00,"+a.NewTenant(t).Room("group", "cy")), `[["group",0,1,["cy"]]]`)
}

func TestConsoleReadsARoomsLogFromAnyPoint(t *testing.T) {
	t.Parallel()
	a, b := harness.Shared(t)
	tenant := a.NewTenant(t)
	ann, backend, room := tenant.As("ann"), tenant.Backend.On(b), tenant.Room("group", "ann")
	one, two := ann.Send(room, "a mistake"), ann.Send(room, "a secret")
	ann.Do("PUT", restMessagePath(room, one), object{"content": "right"}).Want(200)
	ann.Do("DELETE", restMessagePath(room, two), nil).Want(204)
	route := "/admin/rooms/" + room + "/log"
	all := backend.Get(route)
	equal(t, all.Get("events.#.[type,seq,content]"),
		`[["room.created"],["message.posted",1,"right"],["message.posted",2,""],["message.edited",1,"right"],["message.deleted",2,""]]`)

	third := all.Get("events.2")
	for _, point := range []string{"from_seq=2", "from_offset=" + third.Get("offset").Raw, "since=" + third.Get("time").Str} {
		equal(t, backend.Get(route+"?"+point).Get("events.#.version"), "[3,4,5]")
	}
	first := backend.Get(route + "?limit=2")
	equal(t, first.Get("[events.#.version,has_more,next_offset]"), "[[1,2],true,"+third.Get("offset").Raw+"]")
	partition := a.Operator(t).Get("/admin/status").Get("partitions." + third.Get("partition").Raw)
	if partition.Get("owner").Str == "" || partition.Get("end_offset").Int() <= all.Get("events.4.offset").Int() {
		t.Errorf("the room's partition is %s", partition)
	}

	for _, query := range []string{"from_seq=1&from_offset=1", "from_offset=-1", "from_offset=99999999999", "since=noon"} {
		backend.Do("GET", route+"?"+query, nil).WantError(400, "VALIDATION_ERROR")
	}
	backend.Do("DELETE", "/rooms/"+room, nil).Want(204)
	backend.Do("GET", route, nil).WantError(404, "NOT_FOUND")
}

func TestConsoleDemoIsFilledOnce(t *testing.T) {
	t.Parallel()
	dir, cluster := t.TempDir(), harness.NewCluster(t, "DEFAULT_RATE_LIMIT=100")
	start := func() (*harness.Node, harness.Caller) {
		addr := harness.FreeAddr(t)
		node := &harness.Node{Process: cluster.Spawn(t, "dev", "--demo", "--data-dir", dir, "--listen", addr), Addr: addr}
		eventually(t, "dev has printed its welcome", func() bool { return node.Exited() || strings.Contains(node.Stdout(), "Ctrl-C") })
		link := regexp.MustCompile(`Console +http://` + addr + `/#(\S+)`).FindStringSubmatch(node.Stdout())
		if link == nil {
			t.Fatalf("no link in:\n%s", node.Stdout())
		}
		fragment, _ := url.ParseQuery(link[1])
		return node, node.Anonymous(t).With("X-API-Key", fragment.Get("key"))
	}
	const sizes = "rooms.#.[name,last_seq]"
	node, backend := start()
	if metrics := backend.Get("/metrics/prometheus").Body; strings.Contains(string(metrics), `status="429"`) {
		t.Error("the demo went over the rate limit")
	}
	filled := backend.Get("/admin/rooms").Get(sizes)
	equal(t, filled.Get("[#,0]"), `[8,["Launch",20]]`)
	equal(t, node.Stop(), 0)

	// As if the run had been cut short just before its end.
	path := filepath.Join(dir, "embedded", "demo.json")
	saved, err := os.ReadFile(path)
	if err != nil || !strings.Contains(string(saved), `"filled":true`) {
		t.Fatalf("the demo is not noted as filled (%v)", err)
	}
	if err := os.WriteFile(path, []byte(strings.Replace(string(saved), `"filled":true`, `"filled":false`, 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	node, backend = start()
	equal(t, backend.Get("/admin/rooms").Get(sizes), filled)
	equal(t, node.Stop(), 0)
}
