package state

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/schemas/pb"
)

// TenantRooms pages through a tenant's rooms, or those of them with the given ids, newest activity
// first. It checks nobody's access.
func (s *Store) TenantRooms(ctx context.Context, tenant string, ids []string, limit, offset int64) ([]*pb.Room, error) {
	rows, _ := s.queries.Query(ctx, `SELECT`+roomColumns+` FROM rooms r
		WHERE r.tenant_id = $1 AND NOT r.deleted AND ($2::text[] IS NULL OR r.id = ANY ($2))
		ORDER BY r.activity_ns DESC, r.number DESC LIMIT $3 OFFSET $4`, label(tenant), filter(ids, label), limit, offset)
	return collect("a tenant's rooms", rows, func(row pgx.CollectableRow) (*pb.Room, error) {
		room := &pb.Room{}
		return room, row.Scan(roomTargets(room)...)
	})
}
