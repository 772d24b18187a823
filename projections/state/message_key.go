package state

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
)

// newKeys has, for each room, the messages that were posted with a client_message_id. They are encoded
// for COPY as they come, because the driver would do so inside the transaction.
type newKeys map[*roomRef]*keyRows

type keyRows struct {
	data   []byte
	starts []int // of the rows, whose room's number is filled in last
}

func (k newKeys) fold(e event) bool {
	posted := e.GetMessagePosted()
	if m := posted.GetMessage(); m.GetClientMessageId() != "" {
		const fields = 6
		rows := changeOf(k, e.room)
		rows.starts = append(rows.starts, len(rows.data))
		data := binary.BigEndian.AppendUint16(rows.data, fields)
		for _, n := range [...]int64{0, m.Seq, m.CreatedAt} {
			data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(data, 8), uint64(n))
		}
		rows.data = appendField(appendField(appendField(data, m.ClientMessageId), m.SenderId), e.commandID)
	}
	return posted != nil
}

// The frame of COPY's binary format: a signature, no flags and no extension; and a field count of -1.
const (
	copyHeader  = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"
	copyTrailer = "\xff\xff"
)

func (k newKeys) plan(p *plan) {
	// Copies run after the statement that empties a deleted room.
	maps.DeleteFunc(k, func(room *roomRef, _ *keyRows) bool { return room.deleted })
	if len(k) == 0 {
		return
	}
	const firstValue = 2 + 4 // after the count of fields, and the field's length
	pieces := [][]byte{[]byte(copyHeader)}
	for _, room := range slices.SortedFunc(maps.Keys(k), (*roomRef).compare) {
		rows := k[room]
		for _, start := range rows.starts {
			binary.BigEndian.PutUint64(rows.data[start+firstValue:], uint64(room.number))
		}
		pieces = append(pieces, rows.data)
	}
	p.copies = append(p.copies, bulkCopy{
		sql:  `COPY message_keys (room_number, seq, created_ns, client_message_id, sender_id, command_id) FROM STDIN (FORMAT binary)`,
		data: bytes.Join(append(pieces, []byte(copyTrailer)), nil),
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
