package eventlog_test

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Stored logs depend on each of these values, as they do on those of the domain's TestSlotsAndDerivedIDsNeverChange.
func TestKnownSlotsIDsAndHeaders(t *testing.T) {
	w, backend := domaintest.NewWorld(1), domain.Backend("tenant_a")
	do := func(target string, cmd *pb.Command) *pb.Record {
		outcome := w.Do(backend.On(target, cmd))
		if outcome.Record == nil {
			t.Fatalf("%v: %v", cmd, outcome.Reply)
		}
		return outcome.Record
	}
	create := func(kind pb.RoomKind, commandID string) string {
		body := &pb.Command_CreateRoom{CreateRoom: &pb.CreateRoom{Kind: kind, UserIds: []string{"ben", "ann"}}}
		return domain.ReceiptOf(do("", &pb.Command{Id: []byte(commandID), Body: body})).StreamId
	}
	group := create(pb.RoomKind_ROOM_KIND_GROUP, "command-1")
	do(create(pb.RoomKind_ROOM_KIND_DM, "command-2"), &pb.Command{Body: &pb.Command_DeleteRoom{DeleteRoom: &pb.DeleteRoom{}}})
	participants := &pb.SetParticipants{Participants: []*pb.Participant{{UserId: "ann"}}}
	do("quest", &pb.Command{Body: &pb.Command_SetParticipants{SetParticipants: participants}})
	session := do("quest", &pb.Command{Body: &pb.Command_StartSession{StartSession: &pb.StartSession{SessionId: "one"}}})
	raw, err := eventlog.Encode(eventlog.Stamp{Epoch: 2, Term: -3, Index: 258}, session)
	if err != nil {
		t.Fatal(err)
	}
	mailbox := func(user string) domain.Slot { return domain.MailboxStream("tenant_a", user).Slot() }
	outbox := domain.Stream{Tenant: "tenant_a", Kind: pb.StreamKind_STREAM_KIND_OUTBOX, ID: group}

	for _, c := range []struct {
		what      string
		got, want any
	}{
		{"a group's id", group, "room_3841e13aa60cbc54a43380a5"},
		{"the id of a pair's second DM", create(pb.RoomKind_ROOM_KIND_DM, "command-3"), "room_1023dcc3f4d2da137466b86c"},
		{"a game room's id", domain.ReceiptOf(session).StreamId, "room_31a3459b4bb2c5e8a9daf6e3"},
		{"a job's id", domain.JobID(group, 7), "job_3841e13aa60cbc54a43380a5_7"},
		{"a webhook's id", domain.WebhookID("room_16cbd1633de3fb51a9b4de6a", &pb.WebhookKey{Seq: 42, UserId: "ann"}), "wh_248fb3f991100fd4ec649bc44687c2b0"},
		{"mailboxes' slots", []domain.Slot{mailbox("ann"), mailbox("ben"), mailbox("José")}, []int{515, 507, 520}},
		{"an outbox's slot", outbox.Slot(), 0x384},
		{"that slot's partition of 32", outbox.Slot().Partition(32), 4},
		{"a record's key", string(raw.Key), "tenant_a/campaign/quest"},
		{"its header", hex.EncodeToString(raw.Header), "01" + "01" + "0000000000000002" + "fffffffffffffffd" + "0000000000000102"},
	} {
		if fmt.Sprint(c.got) != fmt.Sprint(c.want) {
			t.Errorf("%s: got %v, want %v", c.what, c.got, c.want)
		}
	}
}
