package state

import (
	"encoding/binary"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
)

// newKeys is the events that post a message with a client_message_id.
type newKeys []event

func (k *newKeys) fold(e event) bool {
	posted := e.GetMessagePosted()
	if posted.GetMessage().GetClientMessageId() != "" {
		*k = append(*k, e)
	}
	return posted != nil
}

// The frame of COPY's binary format: a signature, no flags and no extension; and a field count of -1.
const (
	copyHeader  = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"
	copyTrailer = "\xff\xff"
)

// plan encodes the rows itself, because the driver would do so inside the transaction.
func (k *newKeys) plan(p *plan) {
	if len(*k) == 0 {
		return
	}
	slices.SortFunc(*k, func(a, b event) int { return a.room.compare(b.room) })
	const fields, usualRowBytes = 6, 128
	data := append(make([]byte, 0, len(*k)*usualRowBytes), copyHeader...)
	for _, e := range *k {
		// Copies run after the statement that empties a deleted room.
		if e.room.deleted {
			continue
		}
		m := domain.MessageOf(e.Event)
		data = binary.BigEndian.AppendUint16(data, fields)
		for _, n := range [...]int64{e.room.number, m.Seq, m.CreatedAt} {
			data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(data, 8), uint64(n))
		}
		data = appendField(appendField(appendField(data, m.ClientMessageId), m.SenderId), e.commandID)
	}
	p.copies = append(p.copies, bulkCopy{
		sql:  `COPY message_keys (room_number, seq, created_ns, client_message_id, sender_id, command_id) FROM STDIN (FORMAT binary)`,
		data: append(data, copyTrailer...),
	})
}

func appendField[T string | []byte](data []byte, value T) []byte {
	return append(binary.BigEndian.AppendUint32(data, uint32(len(value))), value...)
}

func loadKeys(b *pgx.Batch, facts wanted) {
	var keys arrays
	for _, f := range facts {
		keys.add(f.RoomNumber, label(f.Key))
	}
	keys.queue(b, `
		SELECT w.i, k.seq, k.created_ns, k.sender_id, k.command_id
		FROM unnest($1::bigint[], $2::text[]) WITH ORDINALITY w (room_number, client_message_id, i)
		JOIN message_keys k USING (room_number, client_message_id)`,
	).Query(eachRow(func(row pgx.Row) error {
		i, sent := 0, &domain.Sent{}
		if err := row.Scan(&i, &sent.Seq, &sent.Time, &sent.SenderID, &sent.CommandID); err != nil {
			return err
		}
		facts.at(i).Sent = sent
		return nil
	}))
}

// loadKeysOfShortRooms follows the query that finds the rooms.
func loadKeysOfShortRooms(b *pgx.Batch, facts wanted) {
	facts.streams().queue(b, `
		SELECT w.i, ARRAY(SELECT client_message_id FROM message_keys WHERE room_number = r.number)
		FROM`+wantedRooms+`WHERE r.last_seq BETWEEN 1 AND `+strconv.Itoa(domain.KeysLoadedUpTo),
	).Query(eachRow(func(row pgx.Row) error {
		var i int
		var keys []string
		if err := row.Scan(&i, &keys); err != nil {
			return err
		}
		facts.at(i).Room.Keys = keys
		return nil
	}))
}
