package domain

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"

	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	// maxFiltered is the longest history that has a filter of its keys in memory.
	maxFiltered = 1 << 18
	// To load the hashes of so many messages costs about as much as to look one key up.
	hashesPerLookup = 2048
	// maxSuspected bounds the keys of a room whose suspects are kept.
	maxSuspected = 1024
)

// KeyHash is what the state projection keeps of a client_message_id. It is part of the format.
func KeyHash(key string) uint64 {
	sum := sha256.Sum256([]byte(key))
	return binary.BigEndian.Uint64(sum[:])
}

// CommandDigest is the 24 bits that it keeps of the id of the command that used the key. If two ids
// have the same, a client's retry is answered as if it were the first send, with the same message.
func CommandDigest(id []byte) uint32 {
	sum := sha256.Sum256(id)
	return binary.BigEndian.Uint32(sum[:]) >> 8
}

// messageKeys is what is in memory of a room's client_message_ids.
type messageKeys struct {
	// sent has all that the projections may lack, and what was looked up: nil for a key that is new.
	sent map[string]stamped[*Sent]
	// suspects outlast sent, so that they are still there when their messages have been loaded.
	suspects map[string][]Suspect
	// filter has every key ever used in the room, so that a miss proves a key new. It is nil unless all are known.
	filter *keyFilter
	// lookups counts those since the room was loaded.
	lookups int64
}

func newMessageKeys(stored *StoredRoom) (k messageKeys) {
	if stored.Room.LastMessage.GetSeq() <= KeysLoadedUpTo {
		k.filter = newKeyFilter(stored.KeyHashes)
		for _, key := range stored.Keys {
			k.filter.add(KeyHash(key))
		}
	}
	return k
}

func (k *messageKeys) learn(f Fact) {
	switch {
	case f.Kind == NeedKeyFilter:
		if k.filter != nil {
			return
		}
		// Nothing that the load may have missed has been let go.
		k.filter = newKeyFilter(cmp.Or(f.Keys, &StoredKeys{}).Hashes)
		for key, s := range k.sent {
			if s.value != nil {
				k.filter.add(KeyHash(key))
			}
		}
	case f.Sent != nil || f.Keys == nil:
		k.lookups++
		put(&k.sent, f.Key, f.Sent, 0)
	case k.sent[f.Key].value == nil:
		if k.suspects == nil {
			k.suspects = map[string][]Suspect{}
		}
		k.suspects[f.Key] = f.Keys.Suspects
	}
}

func (k *messageKeys) add(m *pb.Message, commandID []byte) {
	if m.Seq > maxFiltered {
		k.filter = nil
	}
	if m.ClientMessageId == "" {
		return
	}
	put(&k.sent, m.ClientMessageId, &Sent{m.Seq, m.CreatedAt, m.SenderId, commandID}, m.Version)
	delete(k.suspects, m.ClientMessageId)
	if k.filter != nil {
		k.filter.add(KeyHash(m.ClientMessageId))
	}
}

func (k *messageKeys) trim(projected int64) {
	forget(&k.sent, projected)
	if len(k.suspects) > maxSuspected {
		k.suspects = nil
	}
}

func (k *messageKeys) size() int {
	return k.filter.size() + decodedOverhead*(len(k.sent)+len(k.suspects))
}

// firstUse returns what a key was used for, or nil if it is new. A hash only says which messages to look at.
func (d *decision) firstUse(r *room, key string) (*Sent, error) {
	k := &r.history.keys
	if s, known := k.sent[key]; known {
		return s.value, nil
	}
	if k.filter != nil && !k.filter.mayHave(KeyHash(key)) {
		return nil, nil
	}
	suspects, known := k.suspects[key]
	if !known {
		needs := missing{{Kind: NeedKey, Stream: r.stream, RoomNumber: r.Number, Key: key}}
		if k.filter == nil && r.lastSeq() < maxFiltered && k.lookups*hashesPerLookup > r.lastSeq() {
			needs = append(needs, Need{Kind: NeedKeyFilter, Stream: r.stream, RoomNumber: r.Number})
		}
		return nil, needs
	}
	for _, suspect := range suspects {
		m, err := d.message(r, suspect.Seq)
		if err != nil {
			return nil, err
		}
		if m.ClientMessageId == key {
			sent := &Sent{Seq: m.Seq, Time: m.CreatedAt, SenderID: m.SenderId}
			if suspect.Command == CommandDigest(d.cmd.Id) {
				sent.CommandID = d.cmd.Id
			}
			return sent, nil
		}
	}
	return nil, nil
}

func (d *decision) retried(r *room, sent *Sent) (*pb.Reply, error) {
	if sent.SenderID != d.cmd.UserId {
		return nil, &Error{
			Code: CodeKeyTaken, Field: "client_message_id",
			Message: "client_message_id was used in this room by another user",
		}
	}
	// The same command id means that the service retried, not the client, whose send is thus the first.
	repeat := !bytes.Equal(sent.CommandID, d.cmd.Id)
	return &pb.Reply{Receipt: &pb.Receipt{StreamId: r.Id, Seq: sent.Seq, Time: sent.Time, Unchanged: repeat}}, nil
}
