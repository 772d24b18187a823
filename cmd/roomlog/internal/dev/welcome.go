package dev

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"strings"
)

// Welcome makes sure of the demo tenant on the node at addr, and prints how to use it.
// With demo, it first fills the tenant with conversations, unless an earlier run has.
func (s *Stack) Welcome(ctx context.Context, addr string, demo bool, w io.Writer) error {
	c := s.newClient(addr)
	defer c.http.CloseIdleConnections()
	t, err := s.demoTenant(ctx, c)
	if err != nil {
		return err
	}
	if demo && !t.Filled {
		if err := s.fill(ctx, c, t); err != nil {
			return fmt.Errorf("fill the demo tenant: %w", err)
		}
	}
	hint := ""
	if !t.Filled {
		hint = " (--demo fills it with conversations)"
	}
	// A browser sends a URL's fragment to no server.
	link := c.url + "/#key=" + url.QueryEscape(t.APIKey) + "&left=alice&right=bob"
	_, err = fmt.Fprintf(w, `roomlog is ready at %[1]s

Console      %[8]s
Demo tenant  %[2]s%[9]s
API key      %[3]s
Room         %[4]s (campaign %[5]q, with alice and bob)
Settings     %[6]s (the master key and the stores' URLs)

Send a message:
  curl %[1]s/rooms/%[4]s/messages -H 'X-API-Key: %[3]s' -H 'X-User-Id: alice' -d '{"content": "Hello"}'

Read the room:
  curl %[1]s/rooms/%[4]s/messages -H 'X-API-Key: %[3]s' -H 'X-User-Id: bob'

%[10]sCtrl-C stops it. The data stays in %[7]s.
`, c.url, t.ID, t.APIKey, t.RoomID, demoCampaign, s.envPath(), s.dataDir, link, hint, s.connections())
	return err
}

// connections says how to reach the databases that this stack runs, and leaves out their passwords.
func (s *Stack) connections() string {
	var lines []string
	if u, err := url.Parse(s.stores.ClickHouseURL); err == nil && u.Host != "" {
		database, user := strings.TrimPrefix(u.Path, "/"), u.User.Username()
		lines = append(lines,
			fmt.Sprintf("clickhouse-client --host %s --port %s --database %s --user %s --ask-password", u.Hostname(), u.Port(), database, user),
			fmt.Sprintf("curl -u %s 'http://%s/?database=%s' -d 'SELECT count() FROM messages'", user, s.stores.ClickHouseHTTP, database))
	}
	if u, err := url.Parse(s.stores.PostgresURL); err == nil && u.Host != "" {
		lines = append(lines, fmt.Sprintf("psql postgres://%s@%s%s", u.User.Username(), u.Host, u.Path))
	}
	if len(lines) == 0 {
		return ""
	}
	return "Use your own SQL tools (each password is in its store's URL, in dev.env):\n  " + strings.Join(lines, "\n  ") + "\n\n"
}
