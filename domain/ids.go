package domain

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/roomlog/roomlog/schemas/pb"
)

// How ids are derived here is part of the log's format.

const (
	roomPrefix = "room_"
	slotDigits = 3
	roomDigits = 24
)

// roomName is what a room's id derives from. A name can outlive its room: once a DM or a thread is
// deleted, the same name gives the next generation, so that no id ever has two histories.
type roomName struct {
	text string
	slot Slot
}

func nameRoom(tenant string, parts ...string) roomName {
	text := tenant + "\x00" + strings.Join(parts, "\x00")
	sum := sha256.Sum256([]byte(text))
	return roomName{text, Slot(binary.BigEndian.Uint16(sum[:]) % Slots)}
}

func (n roomName) id(generation int) string {
	sum := sha256.Sum256([]byte(n.text + "\x00" + strconv.Itoa(generation)))
	return fmt.Sprintf("%s%03x%s", roomPrefix, uint16(n.slot), hex.EncodeToString(sum[:])[:roomDigits-slotDigits])
}

func newRoomName(cmd *pb.Command, c *pb.CreateRoom) roomName {
	if c.Kind == pb.RoomKind_ROOM_KIND_DM {
		return nameRoom(cmd.TenantId, "dm", uniqueKey(c.UserIds))
	}
	return nameRoom(cmd.TenantId, "room", string(cmd.Id))
}

func threadName(cmd *pb.Command) roomName {
	return nameRoom(cmd.TenantId, "thread", strings.ToLower(cmd.Target))
}

// sessionRoomID takes the campaign's slot, so that one owner decides which session is active.
func sessionRoomID(campaign Stream, sessionID string) string {
	name := nameRoom(campaign.Tenant, "game", campaign.ID, sessionID)
	name.slot = campaign.Slot()
	return name.id(0)
}

var keyEscaper = strings.NewReplacer("%", "%25", ":", "%3A")

func uniqueKey(pair []string) string {
	var key strings.Builder
	key.WriteString("dm")
	for _, id := range slices.Compact(slices.Sorted(slices.Values(pair))) {
		key.WriteString(":" + keyEscaper.Replace(id))
	}
	return key.String()
}

func roomSlot(id string) (Slot, bool) {
	digits, ok := strings.CutPrefix(id, roomPrefix)
	if !ok || len(digits) != roomDigits {
		return 0, false
	}
	for _, c := range []byte(digits) {
		if (c < '0' || c > '9') && (c < 'a' || c > 'f') {
			return 0, false
		}
	}
	slot, err := strconv.ParseUint(digits[:slotDigits], 16, 16)
	return Slot(slot), err == nil && slot < Slots
}

// MessageID returns the public id of a room's message.
func MessageID(roomID string, seq int64) string { return seqID("msg_", roomID, seq) }

// JobID returns the public id of the job that answers a thread's message.
func JobID(roomID string, seq int64) string { return seqID("job_", roomID, seq) }

func seqID(prefix, roomID string, seq int64) string {
	return prefix + strings.TrimPrefix(roomID, roomPrefix) + "_" + strconv.FormatInt(seq, 10)
}

// MessageSeq returns the seq that a message id names in the room, or 0.
func MessageSeq(roomID, messageID string) int64 {
	seq, err := strconv.ParseInt(messageID[strings.LastIndexByte(messageID, '_')+1:], 10, 64)
	if err != nil || seq < 1 || MessageID(roomID, seq) != messageID {
		return 0
	}
	return seq
}

// NumberSlot splits an integer id, which is counter × Slots + slot.
func NumberSlot(number int64) (slot Slot, counter int64) { return Slot(number % Slots), number / Slots }
