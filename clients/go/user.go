package roomlog

import (
	"context"
	"strconv"
)

// UserAPI makes a user's REST calls. Get one from [Client.User], [BackendAPI.As] or [Inbox.API].
type UserAPI struct{ roomAdmin }

// CreateRoom fails with CodeConflict for a second DM of a pair, and the error's RoomID names the first.
func (u *UserAPI) CreateRoom(ctx context.Context, room NewRoom) (Room, error) {
	return fetch[Room](ctx, u.rest, post(room, "rooms").onlyOnce())
}

// ListRooms returns the user's rooms, newest activity first.
func (u *UserAPI) ListRooms(ctx context.Context, page Page) ([]ListedRoom, error) {
	return list[ListedRoom](ctx, u.rest, get(page.values(), "rooms"), "rooms")
}

// GetRoom returns one of the user's rooms.
func (u *UserAPI) GetRoom(ctx context.Context, roomID string) (Room, error) {
	return fetch[Room](ctx, u.rest, get(nil, "rooms", roomID))
}

// ListMembers returns a room's members, in order of joining.
func (u *UserAPI) ListMembers(ctx context.Context, roomID string, q MemberQuery) ([]Member, error) {
	query := values(object{"include_banned": q.IncludeBanned, "limit": q.Limit, "offset": q.Offset})
	return fetch[[]Member](ctx, u.rest, get(query, "rooms", roomID, "members"))
}

// SendMessage stores a message, once however often the call has to be repeated.
func (u *UserAPI) SendMessage(ctx context.Context, roomID string, draft Draft) (Receipt, error) {
	return fetch[Receipt](ctx, u.rest, post(draft.withID(), "rooms", roomID, "messages"))
}

// ListMessages returns a page of a room's history.
func (u *UserAPI) ListMessages(ctx context.Context, roomID string, q MessageQuery) ([]Message, error) {
	query := values(object{"after_seq": q.AfterSeq, "before_seq": q.BeforeSeq, "limit": q.Limit})
	return fetch[[]Message](ctx, u.rest, get(query, "rooms", roomID, "messages"))
}

// EditMessage replaces the text of one of the user's messages.
func (u *UserAPI) EditMessage(ctx context.Context, roomID, messageID, content string) (Message, error) {
	return fetch[Message](ctx, u.rest, put(object{"content": content}, "rooms", roomID, "messages", messageID))
}

// DeleteMessage takes away a message's text. Its seq stays.
func (u *UserAPI) DeleteMessage(ctx context.Context, roomID, messageID string) error {
	return u.rest.do(ctx, remove("rooms", roomID, "messages", messageID), nil)
}

// AddReaction puts the user's emoji on a message.
func (u *UserAPI) AddReaction(ctx context.Context, roomID, messageID, emoji string) error {
	return u.rest.do(ctx, put(nil, "rooms", roomID, "messages", messageID, "reactions", emoji), nil)
}

// RemoveReaction takes the user's emoji off a message.
func (u *UserAPI) RemoveReaction(ctx context.Context, roomID, messageID, emoji string) error {
	return u.rest.do(ctx, remove("rooms", roomID, "messages", messageID, "reactions", emoji), nil)
}

// MarkRead moves the user's read cursor forward.
func (u *UserAPI) MarkRead(ctx context.Context, roomID string, seq int64) error {
	return u.rest.do(ctx, post(object{"seq": seq}, "rooms", roomID, "read"), nil)
}

// MarkDelivered moves the user's delivered cursor forward.
func (u *UserAPI) MarkDelivered(ctx context.Context, roomID string, seq int64) error {
	return u.rest.do(ctx, post(object{"room_id": roomID, "seq": seq}, "acks"), nil)
}

// ListCursors returns how far each member has read.
func (u *UserAPI) ListCursors(ctx context.Context, roomID string, page Page) ([]MemberCursor, error) {
	return list[MemberCursor](ctx, u.rest, get(page.values(), "rooms", roomID, "cursors"), "cursors")
}

// ListEvents returns what has happened in a room after a version. A limit of 0 is the server's default.
func (u *UserAPI) ListEvents(ctx context.Context, roomID string, afterVersion int64, limit int) (EventPage, error) {
	query := values(object{"after_version": afterVersion, "limit": limit})
	return fetch[EventPage](ctx, u.rest, get(query, "rooms", roomID, "events"))
}

// Search returns matching messages, newest first.
func (u *UserAPI) Search(ctx context.Context, q SearchQuery) ([]Message, error) {
	query := values(object{"q": q.Words, "room_id": q.RoomID, "limit": q.Limit, "offset": q.Offset})
	return list[Message](ctx, u.rest, get(query, "search"), "messages")
}

// ListThreads returns the user's conversations with agents.
func (u *UserAPI) ListThreads(ctx context.Context, page Page) ([]Thread, error) {
	return list[Thread](ctx, u.rest, get(page.values(), "threads"), "threads")
}

// Subscribe asks for the notifications of a topic.
func (u *UserAPI) Subscribe(ctx context.Context, topic string) (Subscription, error) {
	return fetch[Subscription](ctx, u.rest, post(object{"topic": topic}, "subscriptions"))
}

// ListSubscriptions returns the user's subscriptions, oldest first.
func (u *UserAPI) ListSubscriptions(ctx context.Context, page Page) ([]Subscription, error) {
	return list[Subscription](ctx, u.rest, get(page.values(), "subscriptions"), "subscriptions")
}

// Unsubscribe ends a subscription.
func (u *UserAPI) Unsubscribe(ctx context.Context, id int64) error {
	return u.rest.do(ctx, remove("subscriptions", strconv.FormatInt(id, 10)), nil)
}

// CreateSocketToken returns a token that opens one socket within a minute. An Inbox gets its own.
func (u *UserAPI) CreateSocketToken(ctx context.Context) (string, error) {
	ticket, err := fetch[UserToken](ctx, u.rest, post(nil, "ws", "token"))
	return ticket.Token, err
}

// RevokeKey ends one of the user's personal keys.
func (u *UserAPI) RevokeKey(ctx context.Context, keyID string) error {
	return u.rest.do(ctx, remove("keys", keyID), nil)
}
