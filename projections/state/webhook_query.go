package state

import (
	"context"
	"math"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// inPartitions is the condition that a room's number is of the partitions $2, out of $1.
func inPartitions(number string) string {
	return ` ` + number + ` % ` + strconv.Itoa(domain.Slots) + ` % $1 = ANY ($2) `
}

// HookedTenant is a tenant that has a webhook.
type HookedTenant struct {
	ID    string
	Since int64
	// Owes says that webhooks of the partitions wait for another attempt.
	Owes bool
}

// HookedTenants lists the tenants that have a webhook.
func (s *Store) HookedTenants(ctx context.Context, partitions []int32) ([]HookedTenant, error) {
	rows, _ := s.queries.Query(ctx, `
		SELECT t.id, t.webhook_since_ns, w.due_ns IS NOT NULL
		FROM tenants t LEFT JOIN LATERAL (
			SELECT due_ns FROM owed_webhooks WHERE tenant_id = t.id AND due_ns > 0 AND`+inPartitions("room_number")+`ORDER BY due_ns LIMIT 1
		) w ON true
		WHERE t.webhook_since_ns > 0`, s.partitions, partitions)
	return collect("tenants with webhooks", rows, pgx.RowToStructByPos[HookedTenant])
}

// UnsentRoom is a room with messages past its outbox's cursor.
type UnsentRoom struct {
	ID     string
	Number int64
}

// UnsentRooms pages through a tenant's rooms in the partitions that may have webhooks to send, in order of number.
func (s *Store) UnsentRooms(ctx context.Context, partitions []int32, tenant string, afterNumber int64, limit int) ([]UnsentRoom, error) {
	rows, _ := s.queries.Query(ctx, `
		SELECT r.id, r.number FROM rooms r
		WHERE r.tenant_id = $3 AND r.number > $4 AND`+inPartitions("r.number")+`
		  AND r.activity_ns >= (SELECT nullif(webhook_since_ns, 0) FROM tenants WHERE id = $3)
		  AND r.last_seq > coalesce((SELECT seq FROM outboxes o WHERE (o.room_id, o.tenant_id) = (r.id, r.tenant_id)), 0)
		ORDER BY r.number LIMIT $5`, s.partitions, partitions, tenant, afterNumber, limit)
	return collect("rooms with webhooks to send", rows, pgx.RowToStructByPos[UnsentRoom])
}

// OwedWebhook is a webhook that waits for an attempt, or is a dead letter.
type OwedWebhook struct {
	*pb.OwedWebhook
	RoomID     string
	roomNumber int64
}

const selectOwedWebhooks = `
	SELECT r.id, r.number, w.seq, w.user_id, w.attempts, w.last_attempt_ns, w.error, w.due_ns
	FROM owed_webhooks w JOIN rooms r ON r.number = w.room_number AND NOT r.deleted `

func scanOwedWebhook(row pgx.CollectableRow) (OwedWebhook, error) {
	w := OwedWebhook{OwedWebhook: &pb.OwedWebhook{Key: &pb.WebhookKey{}}}
	err := row.Scan(&w.RoomID, &w.roomNumber, &w.Key.Seq, &w.Key.UserId, &w.Attempts, &w.LastAttemptAt, &w.Error, &w.DueAt)
	return w, err
}

// NextWebhooks returns the webhooks of a tenant in the partitions that wait for an attempt, the first due first.
func (s *Store) NextWebhooks(ctx context.Context, partitions []int32, tenant string, limit int) ([]OwedWebhook, error) {
	rows, _ := s.queries.Query(ctx, selectOwedWebhooks+`
		WHERE w.tenant_id = $3 AND w.due_ns > 0 AND`+inPartitions("w.room_number")+`ORDER BY w.due_ns LIMIT $4`,
		s.partitions, partitions, tenant, limit)
	return collect("owed webhooks", rows, scanOwedWebhook)
}

// DeadWebhooks pages through a tenant's dead webhooks, the latest first. The list starts behind after, if that is set.
func (s *Store) DeadWebhooks(ctx context.Context, tenant string, after *OwedWebhook, limit, offset int64) ([]OwedWebhook, error) {
	if after == nil {
		after = &OwedWebhook{OwedWebhook: &pb.OwedWebhook{LastAttemptAt: math.MaxInt64}}
	}
	rows, _ := s.queries.Query(ctx, selectOwedWebhooks+`
		WHERE w.tenant_id = $1 AND w.due_ns = 0 AND (w.last_attempt_ns, w.room_number, w.seq, w.user_id) < ($2, $3, $4, $5)
		ORDER BY w.last_attempt_ns DESC, w.room_number DESC, w.seq DESC, w.user_id DESC LIMIT $6 OFFSET $7`,
		tenant, after.LastAttemptAt, after.roomNumber, after.Key.GetSeq(), after.Key.GetUserId(), limit, offset)
	return collect("dead webhooks", rows, scanOwedWebhook)
}
