package roomlog

import (
	"context"
	"maps"
	"math"
)

// BackendAPI makes the REST calls of a tenant's backend.
type BackendAPI struct{ roomAdmin }

// As acts as one of the tenant's users.
func (b *BackendAPI) As(userID string) *UserAPI {
	vouched := b.rest
	vouched.header = maps.Clone(vouched.header)
	vouched.header["X-User-Id"] = userID
	return &UserAPI{roomAdmin{vouched}}
}

// CreateToken gives a user a token of their own.
func (b *BackendAPI) CreateToken(ctx context.Context, userID string, options TokenOptions) (UserToken, error) {
	body := object{"ttl_seconds": orNull(int64(math.Ceil(options.TTL.Seconds()))), "display_name": orNull(options.DisplayName)}
	return fetch[UserToken](ctx, b.As(userID).rest, post(body, "tokens"))
}

// CreateKey gives a user a personal key.
func (b *BackendAPI) CreateKey(ctx context.Context, userID string) (PersonalKey, error) {
	return fetch[PersonalKey](ctx, b.As(userID).rest, post(nil, "keys").onlyOnce())
}

// Notify sends a notification on behalf of a user, and returns its id.
func (b *BackendAPI) Notify(ctx context.Context, senderID string, n NewNotification) (string, error) {
	sent, err := fetch[Notification](ctx, b.As(senderID).rest, post(n, "notify").onlyOnce())
	return sent.NotificationID, err
}

// PutUser changes a user's profile.
func (b *BackendAPI) PutUser(ctx context.Context, userID string, change UserChange) (User, error) {
	return fetch[User](ctx, b.rest, put(change, "users", userID))
}

// RevokeCredentials ends all of a user's personal keys and device sessions.
func (b *BackendAPI) RevokeCredentials(ctx context.Context, userID string) error {
	return b.rest.do(ctx, remove("users", userID, "credentials"), nil)
}

// ListRooms returns a page of all the tenant's rooms.
func (b *BackendAPI) ListRooms(ctx context.Context, page Page) ([]TenantRoom, error) {
	return list[TenantRoom](ctx, b.rest, get(page.values(), "admin", "rooms"), "rooms")
}

// SendSystemMessage stores a message that has no sender.
func (b *BackendAPI) SendSystemMessage(ctx context.Context, roomID string, draft Draft) (Receipt, error) {
	return fetch[Receipt](ctx, b.rest, post(draft.withID(), "rooms", roomID, "system-messages"))
}

// PutCampaign replaces a campaign's participants.
func (b *BackendAPI) PutCampaign(ctx context.Context, campaignID string, participants []Participant) error {
	return b.rest.do(ctx, put(object{"participants": append([]Participant{}, participants...)}, "campaigns", campaignID), nil)
}

// StartSession starts a campaign's next session, under an id of the server's if sessionID is empty.
func (b *BackendAPI) StartSession(ctx context.Context, campaignID, sessionID string) (GameSession, error) {
	return fetch[GameSession](ctx, b.rest, post(object{"session_id": orNull(sessionID)}, "campaigns", campaignID, "sessions").onlyOnce())
}

// EndSession ends a session. Its room can still be read.
func (b *BackendAPI) EndSession(ctx context.Context, campaignID, sessionID string) error {
	return b.rest.do(ctx, remove("campaigns", campaignID, "sessions", sessionID), nil)
}

// PutAgent sets up an agent under a UUID.
func (b *BackendAPI) PutAgent(ctx context.Context, agentID string, settings AgentSettings) (Agent, error) {
	return fetch[Agent](ctx, b.rest, put(settings, "agents", agentID))
}

// Analytics returns the rows of a report.
func (b *BackendAPI) Analytics(ctx context.Context, report Report, q AnalyticsQuery) ([]AnalyticsRow, error) {
	query := values(object{"from": q.From, "to": q.To, "interval": q.Interval, "tz": q.TZ, "limit": q.Limit})
	return list[AnalyticsRow](ctx, b.rest, get(query, "analytics", string(report)), "rows")
}

// ListDeadLetters returns a page of each kind, the latest first.
func (b *BackendAPI) ListDeadLetters(ctx context.Context, page Page) (DeadLetters, error) {
	return fetch[DeadLetters](ctx, b.rest, get(page.values(), "admin", "dead-letters"))
}

// RetryDeadLetters queues all dead letters again.
func (b *BackendAPI) RetryDeadLetters(ctx context.Context) (Retried, error) {
	return fetch[Retried](ctx, b.rest, post(nil, "admin", "dead-letters", "retry").onlyOnce())
}
