package dev

import (
	"context"
	"fmt"
	"io"
)

// Welcome makes sure of the demo tenant on the node at addr, and prints how to use it.
func (s *Stack) Welcome(ctx context.Context, addr string, w io.Writer) error {
	c := s.newClient(addr)
	defer c.http.CloseIdleConnections()
	t, err := s.demoTenant(ctx, c)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, `roomlog is ready at %[1]s

Demo tenant  %[2]s
API key      %[3]s
Room         %[4]s (campaign %[5]q, with alice and bob)
Settings     %[6]s (the master key and the stores' URLs)

Send a message:
  curl %[1]s/rooms/%[4]s/messages -H 'X-API-Key: %[3]s' -H 'X-User-Id: alice' -d '{"content": "Hello"}'

Read the room:
  curl %[1]s/rooms/%[4]s/messages -H 'X-API-Key: %[3]s' -H 'X-User-Id: bob'

Ctrl-C stops it. The data stays in %[7]s.
`, c.url, t.ID, t.APIKey, t.RoomID, demoCampaign, s.envPath(), s.dataDir)
	return err
}
