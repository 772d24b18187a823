//go:build long

package e2e_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/test/internal/harness"
)

func TestThousandsReconnectAtOnceWithoutTheDatabases(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, "ROOMLOG_RATE_LIMITS=off")
	node := cluster.Start(t)
	tenant := node.NewTenant(t)
	room, token := tenant.Room("channel", "ann", "ben"), tenant.Token("ben")
	const sockets, head, behind = 2000, 300, 5
	tenant.As("ann").Fill(room, "m", head, "x")
	db := cluster.ClickHouse(t)
	eventually(t, "history has it all", func() bool { return harness.Count(t, db, "SELECT count() FROM messages") == head })
	// With the tables out of the way, any query that a reconnect made would fail it.
	_, err := db.Exec("RENAME TABLE message_rows TO hidden")
	must(t, err)
	_, err = cluster.Postgres(t).Exec("ALTER TABLE rooms RENAME TO hidden_rooms; ALTER TABLE users RENAME TO hidden_users; ALTER TABLE tenants RENAME TO hidden_tenants")
	must(t, err)

	var crowd errgroup.Group
	crowd.SetLimit(500)
	for range sockets {
		crowd.Go(func() error {
			s, _, err := node.Anonymous(t).TryDial("/ws/chat?token=" + token)
			if err != nil {
				return err
			}
			defer s.Drop()
			if err := s.TrySend(object{"type": "chat.join", "payload": object{"room_id": room, "last_sequence_id": head - behind}}); err != nil {
				return err
			}
			for seq := int64(head - behind); seq <= head; seq++ {
				frame, err := s.TryNext()
				if err != nil || frame.Get("type").Str != "chat.joined" && frame.Get("payload.message.sequence_id").Int() != seq {
					return fmt.Errorf("want message %d, got %s: %w", seq, frame.Raw, err)
				}
			}
			return nil
		})
	}
	must(t, crowd.Wait())
}

func TestAStalledReaderIsToldToResumeAndHoldsUpNobody(t *testing.T) {
	t.Parallel()
	_, b := harness.Shared(t)
	tenant := b.NewTenant(t)
	room := tenant.Room("channel", "ann", "ben")
	ctx, cancel := context.WithTimeout(t.Context(), 2*harness.Patience)
	defer cancel()
	stalled, _, err := websocket.Dial(ctx, "ws://"+b.Addr+"/ws/chat?token="+tenant.Token("ben"), nil) //nolint:bodyclose // Dial does
	must(t, err)
	defer stalled.CloseNow() //nolint:errcheck // the server has closed it
	must(t, stalled.Write(ctx, websocket.MessageText, []byte(`{"type": "chat.join", "payload": {"room_id": "`+room+`"}}`)))
	_, _, err = stalled.Read(ctx)
	must(t, err)

	// Quotes take two bytes each in a frame: far more in all than the send queue and the kernel hold.
	const total = 600
	tenant.As("ann").Fill(room, "m", total, strings.Repeat(`"`, 16<<10))

	stalled.SetReadLimit(-1)
	last := 0
	for {
		_, data, err := stalled.Read(ctx)
		if err != nil {
			equal(t, int(websocket.CloseStatus(err)), 1013)
			break
		}
		last++
		equal(t, gjson.GetBytes(data, "payload.message.sequence_id"), last)
	}
	equal(t, tenant.As("ben").Join(room, last).Message().Get("sequence_id"), last+1)
}
