package state

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/schemas/pb"
)

// roomsOfUser selects the active memberships of user $2 of tenant $1.
const roomsOfUser = `
	FROM members m JOIN rooms r ON r.number = m.room_number
	WHERE m.tenant_id = $1 AND m.user_id = $2 AND m.standing = 'active' `

// RoomQuery selects the rooms that pass all of its filters. A zero field is no filter and no limit.
type RoomQuery struct {
	Kinds         []pb.RoomKind
	RoomIDs       []string
	Number        int64
	Limit, Offset int64
}

// RoomListing is a room as one of its members has it.
type RoomListing struct {
	Room   *pb.Room
	Member *pb.Member
	Unread int64
}

// Rooms pages through the rooms that a user is an active member of, newest activity first.
// Total counts all pages.
func (s *Store) Rooms(ctx context.Context, tenant, user string, q RoomQuery) (listings []RoomListing, total int64, err error) {
	const matching = roomsOfUser + `
		AND ($3::text[] IS NULL OR r.kind = ANY ($3)) AND ($4::text[] IS NULL OR r.id = ANY ($4))
		AND ($5::bigint = 0 OR r.number = $5)`
	// As in the view unread, which a join would make read every row twice.
	const unread = `r.last_seq - m.read_seq -
		(SELECT count(*) FROM deleted_messages d WHERE d.room_number = m.room_number AND d.seq > m.read_seq)`
	args := []any{label(tenant), label(user), filter(q.Kinds, roomKinds.word), filter(q.RoomIDs, label), q.Number}
	err = inSnapshot(ctx, s.queries, func(b *pgx.Batch) {
		b.Queue(`SELECT count(*)`+matching, args...).QueryRow(into(&total))
		b.Queue(`SELECT`+roomColumns+`,`+memberColumns+`,`+unread+matching+`
			ORDER BY r.activity_ns DESC, r.number DESC LIMIT nullif($6::bigint, 0) OFFSET $7`, append(args, q.Limit, q.Offset)...,
		).Query(eachRow(func(row pgx.Row) error {
			l := RoomListing{Room: &pb.Room{}, Member: &pb.Member{}}
			err := row.Scan(slices.Concat(roomTargets(l.Room), memberTargets(l.Member), []any{&l.Unread})...)
			listings = append(listings, l)
			return err
		}))
	})
	if err != nil {
		return nil, 0, fmt.Errorf("list rooms in Postgres: %w", err)
	}
	return listings, total, nil
}

// Membership says that a user was an active member of a room at a version of it.
type Membership struct {
	RoomID  string
	Kind    pb.RoomKind
	Version int64
}

// Memberships returns all of a user's active memberships, from one snapshot and in no order.
func (s *Store) Memberships(ctx context.Context, tenant, user string) ([]Membership, error) {
	rows, _ := s.queries.Query(ctx, `SELECT r.id, r.kind, r.version`+roomsOfUser, label(tenant), label(user))
	memberships, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (m Membership, err error) {
		err = row.Scan(&m.RoomID, roomKinds.into(&m.Kind), &m.Version)
		return m, err
	})
	if err != nil {
		return nil, fmt.Errorf("list memberships in Postgres: %w", err)
	}
	return memberships, nil
}
