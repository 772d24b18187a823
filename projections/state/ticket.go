package state

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	tickets = volatileSchema + ".tickets"
	// ticketTimeout is for an upgrade, whose context does not end when its client leaves.
	ticketTimeout = 10 * time.Second
)

// PutTicket stores a value under the hash of a single-use token, for a time by the database's clock.
func (s *Store) PutTicket(ctx context.Context, hash, value []byte, ttl time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, ticketTimeout)
	defer cancel()
	err := pipelined(ctx, s.queries, func(b *pgx.Batch) {
		b.Queue(`
			INSERT INTO `+tickets+` (hash, value, expires_at) VALUES ($1, $2, now() + $3::interval)
			ON CONFLICT (hash) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at`, hash, notNull(value), ttl)
		s.ticketPruning.queue(b, tickets, "expires_at < now()")
	})
	if err != nil {
		return fmt.Errorf("store a ticket in Postgres: %w", err)
	}
	return nil
}

// TakeTicket returns a ticket's value to the first caller on any node, unless it has expired.
func (s *Store) TakeTicket(ctx context.Context, hash []byte) (value []byte, found bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, ticketTimeout)
	defer cancel()
	err = s.queries.QueryRow(ctx, `DELETE FROM `+tickets+` WHERE hash = $1 AND expires_at > now() RETURNING value`, hash).Scan(&value)
	if err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return nil, false, fmt.Errorf("take a ticket from Postgres: %w", err)
	}
	return value, err == nil, nil
}
