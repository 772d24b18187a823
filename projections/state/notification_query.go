package state

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/schemas/pb"
)

// heldNotifications is held_notifications as h, with what each holds as n.
const heldNotifications = ` held_notifications h JOIN notifications n ON (n.id, n.slot, n.tenant_id) = (h.notification_id, h.slot, h.tenant_id) `

// WaitingNotifications returns those with afterSeq < seq <= lastSeq that wait in a user's mailbox, in order.
func (s *Store) WaitingNotifications(ctx context.Context, tenant, user string, afterSeq, lastSeq int64) ([]*pb.HeldNotification, error) {
	rows, _ := s.queries.Query(ctx, `
		SELECT h.seq, n.id, n.created_ns, n.topic, n.payload FROM`+heldNotifications+`
		WHERE h.tenant_id = $1 AND h.user_id = $2 AND h.seq > $3 AND h.seq <= $4 AND h.expired_ns IS NULL ORDER BY h.seq`,
		tenant, user, afterSeq, lastSeq)
	return collect("notifications", rows, func(row pgx.CollectableRow) (*pb.HeldNotification, error) {
		n := &pb.Notification{}
		held := &pb.HeldNotification{Notification: n}
		return held, row.Scan(&held.Seq, &n.Id, &n.CreatedAt, &n.Topic, intoString(&n.Payload))
	})
}

// Overdue is a mailbox whose notifications up to Seq have waited too long.
type Overdue struct {
	Tenant, UserID string
	Seq            int64
}

// OverdueNotifications finds the mailboxes of up to limit notifications in the partitions that have
// waited since before a time, the longest first.
func (s *Store) OverdueNotifications(ctx context.Context, partitions []int32, before int64, limit int) ([]Overdue, error) {
	rows, _ := s.queries.Query(ctx, `
		SELECT tenant_id, user_id, max(seq) FROM (
			SELECT tenant_id, user_id, seq FROM held_notifications
			WHERE expired_ns IS NULL AND queued_ns < $1 AND slot % $2 = ANY ($3) ORDER BY queued_ns LIMIT $4
		) h GROUP BY 1, 2`, before, s.partitions, partitions, limit)
	return collect("overdue notifications", rows, pgx.RowToStructByPos[Overdue])
}

// DeadNotification is a notification that has expired for one user.
type DeadNotification struct {
	ID, Topic, UserID   string
	Attempts, ExpiredAt int64
}

// DeadNotifications pages through a tenant's expired notifications, the latest first.
func (s *Store) DeadNotifications(ctx context.Context, tenant string, limit, offset int64) ([]DeadNotification, error) {
	rows, _ := s.queries.Query(ctx, `
		SELECT n.id, n.topic, h.user_id, h.attempts, h.expired_ns FROM`+heldNotifications+`
		WHERE h.tenant_id = $1 AND h.expired_ns IS NOT NULL
		ORDER BY h.expired_ns DESC, h.user_id DESC, h.seq DESC LIMIT $2 OFFSET $3`, tenant, limit, offset)
	return collect("dead notifications", rows, pgx.RowToStructByPos[DeadNotification])
}

// DeadCount is how many of one user's notifications are dead letters.
type DeadCount struct {
	UserID string
	Count  int64
}

// DeadCounts pages through the users who have expired notifications, in order of id.
func (s *Store) DeadCounts(ctx context.Context, tenant, afterUser string, limit int) ([]DeadCount, error) {
	rows, _ := s.queries.Query(ctx, `
		SELECT user_id, dead_count FROM mailboxes WHERE tenant_id = $1 AND user_id > $2 AND dead_count > 0 ORDER BY user_id LIMIT $3`,
		tenant, afterUser, limit)
	return collect("mailboxes", rows, pgx.RowToStructByPos[DeadCount])
}
