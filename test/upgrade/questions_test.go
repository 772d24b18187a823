package upgrade_test

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/test/internal/frozen"
	"github.com/roomlog/roomlog/test/internal/harness"
)

const compatOwnProfile = "GET /api/v1/users/user-profiles/me"

func compatAsk(shows string, c harness.Caller, request string, body any) frozen.Question {
	return frozen.Question{Shows: shows, Header: c.Header, REST: request, Body: body}
}

func compatGet(c harness.Caller, paths ...string) (questions []frozen.Question) {
	for _, path := range paths {
		questions = append(questions, compatAsk("", c, "GET "+path, nil))
	}
	return questions
}

func (s *compatScene) bearer(token string) harness.Caller {
	return s.shop.Backend.Node.Anonymous(s.t).With("Authorization", "Bearer "+token)
}

// questions change nothing. They leave out the stalled tenant's thread, whose job ends whenever a node gets to it.
func (s *compatScene) questions(began, ended time.Time) []frozen.Question {
	ann, bob := s.shop.As("ann"), s.shop.As("bob")
	var questions []frozen.Question
	for _, room := range []string{s.dm, s.group, s.channel, s.endedGame, s.game, s.thread} {
		path := "/rooms/" + room
		questions = append(questions, compatGet(ann, path+"/members?include_banned=true", path+"/messages", path+"/events", path+"/cursors")...)
	}
	during := fmt.Sprintf("?from=%d&to=%d&interval=day&tz=Asia/Kolkata", began.Unix(), ended.Unix()+1)
	return slices.Concat(questions,
		compatGet(ann, "/rooms", "/rooms/"+s.group, "/rooms/"+s.deletedDM, "/rooms/"+s.depotDM, "/threads", "/search?q=creme", "/search?q=regrettable",
			"/api/v1/users/user-profiles", "/api/v1/chats/conversations", "/api/v1/chats/group-conversations"),
		compatGet(bob, "/rooms", "/rooms/"+s.dm, "/subscriptions"),
		compatGet(s.shop.Backend, "/admin/rooms", "/analytics/messages"+during, "/analytics/active-users"+during,
			"/analytics/top-rooms"+during, "/analytics/top-senders"+during),
		compatGet(s.depot.As("bob"), "/rooms", "/rooms/"+s.depotDM+"/messages", "/admin/dead-letters"),
		compatGet(ann.Node.Operator(s.t), "/admin/tenants"),
		s.credentialQuestions(), s.socketQuestions(),
		[]frozen.Question{
			{Command: "replay --tenant " + s.shop.ID + " --room " + s.group},
			{Command: "replay --tenant " + s.shop.ID + " --room " + s.game + " --from-seq 2"},
			{SQL: "SELECT * FROM messages WHERE tenant_id != '" + s.stalled.ID + "' ORDER BY tenant_id, room_id, seq"},
			{SQL: "SELECT * FROM room_events WHERE tenant_id != '" + s.stalled.ID + "' ORDER BY tenant_id, room_id, version"},
		},
	)
}

func (s *compatScene) credentialQuestions() []frozen.Question {
	const life = 200 * 365 * 24 * time.Hour
	issued := compatDo(s.shop.As("ann"), "POST /tokens", object{"ttl_seconds": life.Seconds()}).Get("token").Str
	claims := jwt.MapClaims{"tenant_id": s.shop.ID, "sub": "bob", "exp": time.Now().Add(life).Unix()}
	signed, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(compatJWTSecret))
	must(s.t, err)
	return []frozen.Question{
		compatAsk("a token that roomlog issued is good", s.bearer(issued), compatOwnProfile, nil),
		compatAsk("a token signed with the sealed secret is good", s.bearer(signed), compatOwnProfile, nil),
		compatAsk("a personal key is good", s.bearer(s.personalKey), compatOwnProfile, nil),
		compatAsk("a device's token is good", s.bearer(s.deviceToken), compatOwnProfile, nil),
		compatAsk("a revoked key is refused", s.bearer(s.revokedKey), compatOwnProfile, nil),
		compatAsk("a closed session is refused", s.bearer(s.closedDeviceToken), compatOwnProfile, nil),
		compatAsk("a rotated API key is refused", s.shop.As("ann").With("X-API-Key", s.rotatedKey), compatOwnProfile, nil),
	}
}

func (s *compatScene) socketQuestions() []frozen.Question {
	rooms := []string{s.group, s.channel, s.game}
	return []frozen.Question{
		{Socket: "/ws/chat", Header: s.shop.As("bob").Header, Shows: "a game resumes", Until: "chat.ack", Frames: []any{
			object{"type": "chat.join", "request_id": "1", "payload": object{"campaign_id": "quest", "session_id": "second", "last_sequence_id": 1}},
			object{"type": "chat.history.before", "request_id": "2", "payload": object{"before_sequence_id": 2}},
		}},
		{Socket: "/socket/?token=" + s.deviceToken, Until: "GET_UNREAD_MESSAGES_COUNT", Frames: []any{
			object{"type": "GET_HISTORY", "chat_room_identifier": s.group, "from_message_timestamp_identifier": math.MaxInt64},
			object{"type": "GET_LAST_MESSAGES_READ", "chat_room_identifier": s.group},
			object{"type": "GET_LAST_CHAT_ROOM_MESSAGE", "chat_room_identifiers": rooms},
			object{"type": "GET_UNREAD_MESSAGES_COUNT", "chat_room_identifiers": rooms},
		}},
		{Socket: "/chat/ws?key=" + s.personalKey, Shows: "a thread's history, whose end a bad frame marks", Until: "error", Frames: []any{
			object{"type": "history", "thread_id": compatAnswered}, object{"type": "history"},
		}},
	}
}

// continuation writes, in this order, after the frozen log.
func (s *compatScene) continuation() []frozen.Question {
	ann, bob, channel := s.shop.As("ann"), s.shop.As("bob"), "POST /rooms/"+s.channel
	send := func(shows string, c harness.Caller, id string) frozen.Question {
		return compatAsk(shows, c, "POST /rooms/"+s.group+"/messages", object{"content": "Hello again", "client_message_id": id})
	}
	text, bobNumber := object{"content": "Hello again"}, compatDo(bob, compatOwnProfile, nil).Get("id").Int()
	return []frozen.Question{
		send("a retry gets its first seq", ann, "first"),
		send("so does the retry of a deleted message", ann, "deleted"),
		send("the id is still its sender's", bob, "first"),
		send("the fenced write never happened, so this gets the next seq", ann, "late"),
		compatAsk("the pair is taken", ann, "POST /rooms", object{"type": "dm", "members": []string{compatOddUser, "ann"}}),
		compatAsk("a deleted DM's pair gets a new id and the slot's next integer", ann, "POST /api/v1/chats/conversations", object{"user_profile_id": bobNumber}),
		compatAsk("a new user in ann's slot gets its next integer", s.shop.As(s.slotMate("ann")), compatOwnProfile, nil),
		compatAsk(fmt.Sprint("the removed subscription's ", s.subscription, " is not given again"), bob, "POST /subscriptions", object{"topic": "new"}),
		compatAsk("a mute holds", s.shop.As("muted"), channel+"/messages", text),
		compatAsk("an expired mute does not", bob, channel+"/messages", text),
		compatAsk("a ban holds", s.shop.As("banned"), channel+"/members", object{"user_id": "banned"}),
		compatAsk("leaving did not lift a mute", s.shop.As("left"), channel+"/members", object{"user_id": "left"}),
		compatAsk("an ended session stays ended", ann, "POST /rooms/"+s.endedGame+"/messages", text),
		compatAsk("a session is still active", s.shop.Backend, "POST /campaigns/quest/sessions", nil),
		compatAsk("the dead letters can be retried", s.depot.Backend, "POST /admin/dead-letters/retry", nil),
		{Socket: "/ws", Header: bob.Header, Shows: "only the notification that waited comes", Until: "notification"},
		{
			REST: "GET /rooms/" + s.stalledThread + "/events?after_version=3", Header: s.stalled.As("ann").Header,
			Shows: "the job that waited ends, since its agent may not be reached", Until: "events.0",
		},
	}
}

// slotMate finds a name whose integer id comes from the same counter as the user's.
func (s *compatScene) slotMate(user string) string {
	for i := 0; ; i++ {
		if name := fmt.Sprint("new", i); domain.UserStream(s.shop.ID, name).Slot() == domain.UserStream(s.shop.ID, user).Slot() {
			return name
		}
	}
}
