package state

import (
	"cmp"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/schemas/pb"
)

// outboxChanges has no cursor for an outbox whose cursor stays as it is.
type outboxChanges map[*roomRef]*pb.Outbox

func (c outboxChanges) fold(e event) bool {
	o := changeOf(c, e.room)
	o.Version, o.Cursor = e.Version, cmp.Or(e.GetWebhooksNoted().GetCursor(), o.Cursor)
	return false
}

func (c outboxChanges) plan(p *plan) {
	var rows arrays
	for room, o := range c {
		rows.add(room.Tenant, room.ID, o.Version, o.Cursor.GetSeq(), p.encode(o.Cursor))
	}
	rows.queue(p.Batch, `
		INSERT INTO outboxes (tenant_id, room_id, version, seq, cursor)
		SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::bigint[], $5::bytea[])
		ON CONFLICT (room_id, tenant_id) DO UPDATE
		SET version = excluded.version, seq = greatest(outboxes.seq, excluded.seq), cursor = coalesce(excluded.cursor, outboxes.cursor)`)
}

func loadOutboxes(b *pgx.Batch, facts wanted) {
	facts.streams().queue(b, `
		SELECT w.i, o.version, o.cursor FROM`+wantedStreams+`JOIN outboxes o ON (o.room_id, o.tenant_id) = (w.id, w.tenant_id)`,
	).Query(eachRow(func(row pgx.Row) error {
		i, o := 0, &pb.Outbox{}
		if err := row.Scan(&i, &o.Version, intoMessage(&o.Cursor)); err != nil {
			return err
		}
		facts.at(i).Outbox = o
		return nil
	}))
}

type webhookChanges map[webhookKey]webhookChange

type webhookKey struct {
	messageKey
	userID string
}

// webhookChange replaces or drops a webhook, or neither, and then retries it if it is a dead letter.
type webhookChange struct {
	replacement *pb.OwedWebhook
	finished    bool
	retriedAt   int64
}

func (c webhookChanges) fold(e event) bool {
	of := func(key *pb.WebhookKey) webhookKey {
		return webhookKey{messageKey{e.room, key.GetSeq()}, key.GetUserId()}
	}
	for _, owed := range e.GetWebhooksNoted().GetOwed() {
		c[of(owed.Key)] = webhookChange{replacement: owed}
	}
	for _, key := range e.GetWebhooksNoted().GetFinished() {
		c[of(key)] = webhookChange{finished: true}
	}
	for _, key := range e.GetWebhooksRetried().GetKeys() {
		change := c[of(key)]
		// After the first retry it is no dead letter.
		change.retriedAt = cmp.Or(change.retriedAt, e.Time)
		c[of(key)] = change
	}
	return e.GetWebhooksNoted() != nil || e.GetWebhooksRetried() != nil
}

func (c webhookChanges) plan(p *plan) {
	var finished, replaced, retried arrays
	for key, change := range c {
		// The statement that empties a deleted room may have run already.
		if key.room.deleted {
			continue
		}
		if change.finished {
			finished.add(key.room.number, key.seq, key.userID)
		}
		if w := change.replacement; w != nil {
			replaced.add(key.room.number, key.seq, key.userID, key.room.Tenant, w.Attempts, w.LastAttemptAt, w.DueAt, w.Error)
		}
		if change.retriedAt != 0 {
			retried.add(key.room.number, key.seq, key.userID, change.retriedAt)
		}
	}
	const sameKey = ` WHERE (w.room_number, w.seq, w.user_id) = (u.room_number, u.seq, u.user_id) `
	finished.queue(p.Batch, `DELETE FROM owed_webhooks w USING unnest($1::bigint[], $2::bigint[], $3::text[]) u (room_number, seq, user_id)`+sameKey)
	replaced.queue(p.Batch, `
		INSERT INTO owed_webhooks (room_number, seq, user_id, tenant_id, attempts, last_attempt_ns, due_ns, error)
		SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::text[], $4::text[], $5::bigint[], $6::bigint[], $7::bigint[], $8::text[])
		ON CONFLICT (room_number, seq, user_id) DO UPDATE
		SET attempts = excluded.attempts, last_attempt_ns = excluded.last_attempt_ns, due_ns = excluded.due_ns, error = excluded.error`)
	retried.queue(p.Batch, `
		UPDATE owed_webhooks w SET attempts = 0, due_ns = u.due_ns
		FROM unnest($1::bigint[], $2::bigint[], $3::text[], $4::bigint[]) u (room_number, seq, user_id, due_ns)`+sameKey+`AND w.due_ns = 0`)
}
