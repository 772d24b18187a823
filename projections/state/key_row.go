package state

import (
	"encoding/binary"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
)

// Release 1 keeps each client_message_id as a row of message_keys. So does this one until the upgrade
// is finished, and key_backfill.go then turns the rows into hashes.

// The frame of COPY's binary format: a signature, no flags and no extension; and a field count of -1.
const (
	copyHeader  = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"
	copyTrailer = "\xff\xff"
)

// planRows encodes the rows itself, because the driver would do so inside the transaction.
func (k newKeys) planRows(p *plan, rooms []*roomRef) {
	const fields = 6
	data := []byte(copyHeader)
	for _, room := range rooms {
		for _, keyed := range k[room].keyed {
			m := keyed.message
			data = binary.BigEndian.AppendUint16(data, fields)
			for _, n := range [...]int64{room.number, m.Seq, m.CreatedAt} {
				data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(data, 8), uint64(n))
			}
			data = appendField(appendField(appendField(data, m.ClientMessageId), m.SenderId), keyed.commandID)
		}
	}
	if len(data) > len(copyHeader) {
		p.copies = append(p.copies, bulkCopy{
			sql:  `COPY message_keys (room_number, seq, created_ns, client_message_id, sender_id, command_id) FROM STDIN (FORMAT binary)`,
			data: append(data, copyTrailer...),
		})
	}
}

func appendField[T string | []byte](data []byte, value T) []byte {
	return append(binary.BigEndian.AppendUint32(data, uint32(len(value))), value...)
}

func loadKeyRows(b *pgx.Batch, facts wanted) {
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
