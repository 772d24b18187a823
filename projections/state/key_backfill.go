package state

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
)

const (
	// A transaction of the backfill takes rooms until they have so many messages.
	backfillMessages = 50_000
	backfillPage     = 2000
	deadlockAttempts = 5
)

// backfillRun moves the rows of the rooms $1, in the runs from the seqs $2, of the lengths $3 and bits $4.
var backfillRun = `
	WITH moved AS (
		DELETE FROM message_keys k USING unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::integer[]) u (room_number, first_seq, seqs, bits)
		WHERE k.room_number = u.room_number AND k.seq >= u.first_seq AND k.seq < u.first_seq + u.seqs
		RETURNING k.room_number, u.first_seq, u.bits, ` + entrySQL + ` AS entry)` +
	insertHashes + `SELECT room_number, first_seq, ` + bucketSQL("bits", "entry") + `, string_agg(entry, '') FROM moved GROUP BY 1, 2, 3` + orAppend

func hasKeyRows(ctx context.Context, conn *pgx.Conn) (found bool, err error) {
	err = conn.QueryRow(ctx, `SELECT EXISTS (SELECT FROM message_keys)`).Scan(&found)
	return found, err
}

// backfillKeys turns the rows of message_keys into hashes, beside nodes that serve. Each transaction
// moves some, and readers look in both places, so it may be cut short at any point and run again.
// It tells progress of the messages whose rooms are done.
func backfillKeys(ctx context.Context, conn *pgx.Conn, progress func(done, total int64)) error {
	var done, total int64
	if err := conn.QueryRow(ctx, `SELECT coalesce(sum(last_seq), 0)::bigint FROM rooms`).Scan(&total); err != nil {
		return err
	}
	var runs arrays
	var messages int64
	move := func() error {
		err := moveKeyRows(ctx, conn, runs)
		done, runs, messages = done+messages, nil, 0
		if err == nil && done < total {
			progress(done, total)
		}
		return err
	}
	for after := int64(-1); ; {
		rows, _ := conn.Query(ctx, `SELECT number, last_seq FROM rooms WHERE number > $1 ORDER BY number LIMIT $2`, after, backfillPage)
		rooms, err := pgx.CollectRows(rows, pgx.RowToStructByPos[struct{ Number, Head int64 }])
		if err != nil {
			return err
		} else if len(rooms) == 0 {
			break
		}
		for _, room := range rooms {
			// One run takes the whole room, if any is long enough. It need not be complete to be found.
			l := levels[len(levels)-1]
			if i := slices.IndexFunc(levels[:], func(l level) bool { return room.Head < l.seqs }); i >= 0 {
				l = levels[i]
			}
			for first := int64(0); first <= room.Head; first += l.seqs {
				runs.add(room.Number, first, l.seqs, l.bits)
				if messages += min(l.seqs, room.Head-first); messages >= backfillMessages {
					if err := move(); err != nil {
						return err
					}
				}
			}
			after = room.Number
		}
		if err := move(); err != nil {
			return err
		}
	}
	progress(total, total)
	// Unlike TRUNCATE, these hide nothing from a snapshot that is older than the last move.
	err := execAll(ctx, conn, []string{`VACUUM message_keys`, `SET lock_timeout = '1s'`, `REINDEX TABLE message_keys`})
	if hasCode(err, lockNotAvailable) {
		return nil // a long reader, such as a backup, costs only the empty index's space
	}
	return err
}

// moveKeyRows tries again if it meets a node's merge of the same buckets head on.
func moveKeyRows(ctx context.Context, conn *pgx.Conn, runs arrays) (err error) {
	for range deadlockAttempts {
		b := &pgx.Batch{}
		runs.queue(b, backfillRun)
		if err = conn.SendBatch(ctx, b).Close(); !hasCode(err, deadlockDetected) {
			break
		}
	}
	return err
}
