// Package contacts finds the rooms in which a user's presence is shown: their DMs and groups.
// It reads the state projection, and writes nothing.
package contacts

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/roomlog/roomlog/domain"
)

const roomsOfUsers = `
	SELECT w.i, r.id FROM unnest($1::text[], $2::text[]) WITH ORDINALITY w (tenant_id, user_id, i)
	JOIN roomlog.members m USING (tenant_id, user_id) JOIN roomlog.rooms r ON r.number = m.room_number
	WHERE m.standing = 'active' AND r.kind IN ('dm', 'group')`

// Directory has one connection of its own, so that presence never holds up a request.
type Directory struct {
	pool    *pgxpool.Pool
	settled func(context.Context) error
}

// Open connects on first use. settled waits until Postgres holds all that has been acknowledged.
func Open(postgresURL string, settled func(context.Context) error) (*Directory, error) {
	cfg, err := pgxpool.ParseConfig(postgresURL)
	if err != nil {
		return nil, errors.New("postgres_url is not valid") // the driver's error may quote the password
	}
	cfg.MinConns, cfg.MinIdleConns, cfg.MaxConns = 0, 0, 1
	// A plan that is kept from when the tables were small would scan them.
	cfg.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec
	cfg.ConnConfig.RuntimeParams["client_encoding"] = "UTF8"
	pool, err := pgxpool.NewWithConfig(context.Background(), cfg)
	if err != nil {
		return nil, fmt.Errorf("open Postgres: %w", err)
	}
	return &Directory{pool, settled}, nil
}

// Close waits for the query in flight.
func (d *Directory) Close() { d.pool.Close() }

// Rooms returns the ids of each user's DMs and groups, from one query.
func (d *Directory) Rooms(ctx context.Context, users []domain.Stream) ([][]string, error) {
	if err := d.settled(ctx); err != nil {
		return nil, err
	}
	tenants, ids := make([]string, len(users)), make([]string, len(users))
	for i, u := range users {
		tenants[i], ids[i] = u.Tenant, u.ID
	}
	rooms, i, roomID := make([][]string, len(users)), 0, ""
	rows, _ := d.pool.Query(ctx, roomsOfUsers, tenants, ids) // its error comes out of the rows
	if _, err := pgx.ForEachRow(rows, []any{&i, &roomID}, func() error {
		rooms[i-1] = append(rooms[i-1], roomID)
		return nil
	}); err != nil {
		return nil, fmt.Errorf("list users' DMs and groups in Postgres: %w", err)
	}
	return rooms, nil
}
