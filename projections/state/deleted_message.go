package state

// messageKey names a message in a write.
type messageKey struct {
	room *roomRef
	seq  int64
}

// deletedMessages runs after the reactions, and so also removes those that have just been stored.
type deletedMessages []messageKey

func (d *deletedMessages) fold(e event) bool {
	deleted := e.GetMessageDeleted()
	if deleted != nil {
		*d = append(*d, messageKey{e.room, deleted.Message.Seq})
	}
	return deleted != nil
}

func (d *deletedMessages) plan(p *plan) {
	var rows arrays
	for _, m := range *d {
		rows.add(m.room.number, m.seq)
	}
	rows.queue(p.Batch, `
		INSERT INTO deleted_messages (room_number, seq) SELECT * FROM unnest($1::bigint[], $2::bigint[]) ON CONFLICT DO NOTHING`)
	rows.queue(p.Batch, `
		DELETE FROM reactions x USING unnest($1::bigint[], $2::bigint[]) u (room_number, seq)
		WHERE (x.room_number, x.seq) = (u.room_number, u.seq)`)
}
