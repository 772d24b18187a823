package delivery

import (
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	defaultDeadLetters, maxDeadLetters = 100, 1000
	// retryPage keeps the webhooks of one command well within a record.
	retryPage = 1000
)

type failureJSON struct {
	UserID        string    `json:"user_id"`
	Attempts      int64     `json:"attempts"`
	LastAttemptAt rest.Time `json:"last_attempt_at"`
	Error         string    `json:"error"`
}

type failedMessageJSON struct {
	MessageID string `json:"message_id"`
	RoomID    string `json:"room_id"`
	failureJSON
}

type failedNotificationJSON struct {
	NotificationID string `json:"notification_id"`
	Topic          string `json:"topic"`
	failureJSON
}

func showWebhook(w state.OwedWebhook) failedMessageJSON {
	failure := failureJSON{w.Key.UserId, w.Attempts, rest.Time(w.LastAttemptAt), w.Error}
	return failedMessageJSON{domain.MessageID(w.RoomID, w.Key.Seq), w.RoomID, failure}
}

func showNotification(n state.DeadNotification) failedNotificationJSON {
	return failedNotificationJSON{n.ID, n.Topic, failureJSON{n.UserID, n.Attempts, rest.Time(n.ExpiredAt), "user offline"}}
}

func (r routes) listDeadLetters(c *rest.Call) (rest.Response, error) {
	limit, offset := c.PageOf(defaultDeadLetters, maxDeadLetters)
	if err := c.Err(); err != nil {
		return rest.Response{}, err
	}
	store, err := r.gateway.Settled(c.Context())
	if err != nil {
		return rest.Response{}, err
	}
	webhooks, err := store.DeadWebhooks(c.Context(), c.Caller.Tenant, nil, limit, offset)
	if err != nil {
		return rest.Response{}, r.gateway.StoreError(err)
	}
	notifications, err := store.DeadNotifications(c.Context(), c.Caller.Tenant, limit, offset)
	return rest.OK(map[string]any{
		"failed_messages": rest.Each(webhooks, showWebhook), "failed_notifications": rest.Each(notifications, showNotification),
	}), r.gateway.StoreError(err)
}

func (r routes) retryDeadLetters(c *rest.Call) (rest.Response, error) {
	store, err := r.gateway.Settled(c.Context())
	if err != nil {
		return rest.Response{}, err
	}
	webhooks, err := r.retryWebhooks(c, store)
	if err != nil {
		return rest.Response{}, err
	}
	notifications, err := r.retryNotifications(c, store)
	return rest.OK(map[string]any{"success": true, "retried_messages": webhooks, "retried_notifications": notifications}), err
}

// retryWebhooks leaves the dead letters where they are while there is nowhere to send them.
func (r routes) retryWebhooks(c *rest.Call, store *state.Store) (retried int, err error) {
	reply, err := c.Do("", domain.GetTenant())
	if reply.GetTenant().GetSettings().GetWebhookUrl() == "" {
		return 0, err
	}
	for after := (*state.OwedWebhook)(nil); ; {
		page, err := store.DeadWebhooks(c.Context(), c.Caller.Tenant, after, retryPage, 0)
		if len(page) == 0 {
			return retried, r.gateway.StoreError(err)
		}
		var cmds []*pb.Command
		byRoom := map[string]*pb.RetryWebhooks{}
		for _, w := range page {
			if byRoom[w.RoomID] == nil {
				byRoom[w.RoomID] = &pb.RetryWebhooks{}
				cmds = append(cmds, c.Caller.On(w.RoomID, &pb.Command{Body: &pb.Command_RetryWebhooks{RetryWebhooks: byRoom[w.RoomID]}}))
			}
			byRoom[w.RoomID].Keys = append(byRoom[w.RoomID].Keys, w.Key)
		}
		// A room that has just been deleted has taken its dead letters with it.
		if _, err := r.gateway.DoAll(c.Context(), cmds); err != nil && !domain.HasCode(err, domain.CodeNotFound) {
			return 0, err
		}
		retried, after = retried+len(page), &page[len(page)-1]
	}
}

func (r routes) retryNotifications(c *rest.Call, store *state.Store) (retried int64, err error) {
	for after := ""; ; {
		page, err := store.DeadCounts(c.Context(), c.Caller.Tenant, after, retryPage)
		if len(page) == 0 {
			return retried, r.gateway.StoreError(err)
		}
		var cmds []*pb.Command
		for _, dead := range page {
			for left := dead.Count; left > 0; left -= domain.NotificationBatch {
				retry := &pb.Command_RetryNotifications{RetryNotifications: &pb.RetryNotifications{}}
				cmds = append(cmds, c.Caller.On(dead.UserID, &pb.Command{Body: retry}))
			}
		}
		replies, err := r.gateway.DoAll(c.Context(), cmds)
		if err != nil {
			return 0, err
		}
		for _, reply := range replies {
			retried += reply.Receipt.Count
		}
		after = page[len(page)-1].UserID
	}
}
