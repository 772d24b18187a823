package state

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// subscriptionChanges has the latest event of each subscription, by its id.
type subscriptionChanges map[int64]event

func (c subscriptionChanges) fold(e event) bool {
	id := max(domain.NumberTaken(e.Event), e.GetSubscriptionRemoved().GetId())
	if id != 0 {
		c[id] = e
	}
	return id != 0
}

func (c subscriptionChanges) plan(p *plan) {
	var added, removed arrays
	for id, e := range c {
		if s := e.GetSubscriptionAdded().GetSubscription(); s != nil {
			added.add(id, s.CreatedAt, e.tenant, e.StreamId, s.Topic)
		} else {
			removed.add(id)
		}
	}
	removed.queue(p.Batch, `DELETE FROM subscriptions WHERE id = ANY ($1)`)
	added.queue(p.Batch, `
		INSERT INTO subscriptions (id, created_ns, tenant_id, user_id, topic)
		SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::text[], $4::text[], $5::text[])`)
}

// loadSubscriptions follows the query that finds the mailboxes.
func loadSubscriptions(b *pgx.Batch, facts wanted) {
	facts.streams().queue(b, `
		SELECT w.i, s.id, s.topic, s.created_ns
		FROM`+wantedStreams+`JOIN subscriptions s ON (s.tenant_id, s.user_id) = (w.tenant_id, w.id) ORDER BY s.id`,
	).Query(eachRow(func(row pgx.Row) error {
		i, s := 0, &pb.Subscription{}
		if err := row.Scan(&i, &s.Id, &s.Topic, &s.CreatedAt); err != nil {
			return err
		}
		m := facts.at(i).Mailbox
		m.Subscriptions = append(m.Subscriptions, s)
		return nil
	}))
}

// Subscribers pages through the users who subscribe to a topic, in order of id.
func (s *Store) Subscribers(ctx context.Context, tenant, topic, afterUser string, limit int) ([]string, error) {
	rows, _ := s.queries.Query(ctx, `
		SELECT user_id FROM subscriptions WHERE tenant_id = $1 AND topic = $2 AND user_id > $3 ORDER BY user_id LIMIT $4`,
		tenant, topic, afterUser, limit)
	return collect("subscribers", rows, pgx.RowTo[string])
}
