package upgrade_test

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/roomlog/roomlog/test/internal/harness"
)

const (
	compatText = "  🎲 e\u0301 Crème שלום \x00 \u2028 <b>'%_\\ \"$1\" {x:y};\r\n"
	compatMeta = `{ "big": 12345678901234567890, "a" : 1.0 }`
	// compatOddUser needs escaping in a path and in a DM's unique key.
	compatOddUser = "zoë: 100%/x"

	compatJWTSecret     = "a tenant's secret that signs its tokens"
	compatWebhookSecret = "whsec_ZnJvemVuIHdlYmhvb2sgc2VjcmV0"

	compatAnswered   = "0b0e6c52-7d0c-4c58-9a5e-3d1f6f0a7e11"
	compatUnanswered = "1c1f7d63-8e1d-4d69-8b6f-4e2a7a1b8f22"
)

// compatScene is the run that a new format is recorded from. Give it a step for each new type of event.
// Frozen formats do not depend on it.
type compatScene struct {
	t *testing.T
	// Shop has every kind of room, depot has dead letters, and stalled has a job that waits for its agent.
	shop, depot, stalled harness.Tenant

	dm, deletedDM, group, channel, endedGame, game, thread, depotDM, stalledThread string

	rotatedKey, personalKey, revokedKey, deviceToken, closedDeviceToken string
	subscription                                                        int64
}

func compatDo(c harness.Caller, request string, body any) harness.Response {
	c.T.Helper()
	method, path, _ := strings.Cut(request, " ")
	resp := c.Do(method, path, body)
	if resp.Status/100 != 2 {
		c.T.Fatalf("%s: %d %s", request, resp.Status, resp.Body)
	}
	return resp
}

// firstTerm needs a node that soon gives up on notifications and webhooks.
func (s *compatScene) firstTerm(n *harness.Node) {
	s.shop, s.depot, s.stalled = n.NewTenant(s.t), n.NewTenant(s.t), n.NewTenant(s.t)
	rotated := compatDo(n.Operator(s.t), "POST /admin/tenants/"+s.shop.ID+"/rotate-key", nil).Get("api_key").Str
	s.rotatedKey, s.shop.Key, s.shop.Backend = s.shop.Key, rotated, s.shop.Backend.With("X-API-Key", rotated)
	compatDo(n.Operator(s.t), "PATCH /admin/tenants/"+s.shop.ID,
		object{"jwt_secret": compatJWTSecret, "jwks_url": "https://keys.invalid/jwks.json", "rate_limit": 50000})
	s.users()
	s.directRooms()
	s.openRooms()
	s.games()
	s.deadLetters()
}

// secondTerm needs a node on which notifications wait.
func (s *compatScene) secondTerm() {
	s.messages()
	s.sockets()
	s.threads()
	s.notifications()
}

func (s *compatScene) users() {
	ann, bob := s.shop.As("ann"), s.shop.As("bob")
	compatDo(s.shop.Backend, "PUT /users/ann", object{"display_name": "Annie"})
	compatDo(s.shop.Backend, "PUT /users/ann", object{"display_name": "Ann 🎲", "first_name": "Ånn", "last_name": "O'Neil", "custom_data": `{"level": 7}`})
	compatDo(s.shop.Backend, "PUT /users/"+url.PathEscape(compatOddUser), object{"display_name": "=Zoë"})
	s.personalKey = compatDo(ann, "POST /keys", nil).Get("key").Str
	revoked := compatDo(ann, "POST /keys", nil)
	s.revokedKey = revoked.Get("key").Str
	compatDo(ann, "DELETE /keys/"+revoked.Get("key_id").Str, nil)
	s.deviceToken = compatDo(bob, "POST /api/v1/chats/sessions/open-session", object{"device_identifier": "phone"}).Get("token").Str
	s.closedDeviceToken = compatDo(bob, "POST /api/v1/chats/sessions/open-session", object{"device_identifier": "tablet"}).Get("token").Str
	compatDo(bob, "POST /api/v1/chats/sessions/close-session", object{"device_identifier": "tablet"})
}

func (s *compatScene) directRooms() {
	ann := s.shop.As("ann")
	s.dm, s.deletedDM = s.shop.Room("dm", "ann", compatOddUser), s.shop.Room("dm", "ann", "bob")
	s.shop.As(compatOddUser).Send(s.dm, "crème brûlée?")
	ann.Send(s.deletedDM, "crème in a deleted room")
	compatDo(ann, "DELETE /rooms/"+s.deletedDM, nil)
}

func (s *compatScene) openRooms() {
	ann := s.shop.As("ann")
	s.channel = s.shop.Room("channel", "ann", "muted", "banned", "left")
	members := "/rooms/" + s.channel + "/members"
	compatDo(s.shop.As("bob"), "POST "+members, object{"user_id": "bob"})
	compatDo(ann, "PATCH "+members+"/bob", object{"role": "admin", "muted_until": "2001-01-01T00:00:00Z"})
	compatDo(ann, "PATCH "+members+"/banned", object{"banned": true})
	for _, user := range []string{"muted", "left"} {
		compatDo(ann, "PATCH "+members+"/"+user, object{"muted_until": "2250-01-01T00:00:00Z"})
	}
	compatDo(s.shop.As("left"), "DELETE "+members+"/left", nil)
	compatDo(s.shop.Backend, "POST /rooms/"+s.channel+"/system-messages", object{"content": "Welcome"})

	s.group = compatDo(ann, "POST /rooms", object{"type": "group", "name": "Draft", "members": []string{"ann", "bob", "left"}}).Get("room_id").Str
	compatDo(ann, "PATCH /rooms/"+s.group, object{"name": "Café <1>", "metadata": compatMeta})
	compatDo(ann, "POST /rooms/"+s.group+"/messages", object{"content": compatText, "meta": compatMeta, "client_message_id": "first"})
}

func (s *compatScene) games() {
	var session string
	session, s.endedGame = s.shop.Campaign("quest", "ann", "left")
	s.shop.As("ann").Send(s.endedGame, "The end")
	compatDo(s.shop.Backend, "DELETE /campaigns/quest/sessions/"+session, nil)
	compatDo(s.shop.Backend, "PUT /campaigns/quest", object{"participants": []object{
		{"user_id": "ann", "participant_id": "p1", "display_name": "The Bard"}, {"user_id": "bob"},
	}})
	s.game = compatDo(s.shop.Backend, "POST /campaigns/quest/sessions", object{"session_id": "second"}).Get("room_id").Str
	g := s.shop.As("ann").Join(s.game)
	defer g.Drop()
	for i, body := range []string{"I open the door", compatText, "I run"} {
		g.Say("turn-"+strconv.Itoa(i+1), body)
		g.Await("chat.message")
	}
}

// deadLetters leaves one of each kind, which has been retried once and has failed again.
func (s *compatScene) deadLetters() {
	receiver, ann := harness.NewReceiver(s.t), s.depot.As("ann")
	receiver.Serve(s.depot, compatWebhookSecret)
	s.depotDM = s.depot.Room("dm", "ann", "bob")
	ann.Send(s.depotDM, "crème of another tenant")
	receiver.Await(http.StatusNoContent, 1)
	receiver.AnswerAll(http.StatusInternalServerError)
	ann.Send(s.depotDM, "never delivered")
	harness.NotifyUsers(ann, "order.lost", object{"order": 1}, "bob")
	await := func() {
		harness.AwaitDeadLetters(s.depot.Backend, "failed_messages", 1)
		harness.AwaitDeadLetters(s.depot.Backend, "failed_notifications", 1)
	}
	await()
	compatDo(s.depot.Backend, "POST /admin/dead-letters/retry", nil)
	await()
}

func (s *compatScene) messages() {
	ann, bob, room := s.shop.As("ann"), s.shop.As("bob"), "/rooms/"+s.group
	first := ann.History(s.group)[0].Get("message_id").Str
	reply := compatDo(bob, "POST "+room+"/messages", object{"content": "a tpyo", "reply_to": first, "meta": ""}).Get("message_id").Str
	compatDo(bob, "PUT "+room+"/messages/"+reply, object{"content": "a typo"})
	for _, reactor := range []harness.Caller{ann, bob} {
		compatDo(reactor, "PUT "+room+"/messages/"+first+"/reactions/"+url.PathEscape("👍🏽"), nil)
	}
	compatDo(ann, "PUT "+room+"/messages/"+reply+"/reactions/no", nil)
	compatDo(ann, "DELETE "+room+"/messages/"+reply+"/reactions/no", nil)
	compatDo(ann, "POST "+room+"/read", object{"seq": 2})
	regretted := compatDo(ann, "POST "+room+"/messages", object{"content": "regrettable", "client_message_id": "deleted"}).Get("message_id").Str
	compatDo(ann, "DELETE "+room+"/messages/"+regretted, nil)
	compatDo(ann, "POST "+room+"/members", object{"user_id": compatOddUser})
	compatDo(ann, "DELETE "+room+"/members/left", nil)
	compatDo(bob, "POST /acks", object{"room_id": s.group, "seq": 4})
}

// sockets writes over the two protocols that have no kind of room of their own.
func (s *compatScene) sockets() {
	ann, room := s.shop.As("ann"), harness.Room{ID: s.dm}
	inbox := harness.OverInbox.Connect(ann, room)
	defer inbox.Drop()
	inbox.Send(object{"type": "ack", "room_id": s.dm, "seq": 1})
	inbox.Await("ack.received")
	inbox.Say("from the inbox: " + compatText)
	inbox.Hear()

	phone := harness.OverMobile.Connect(s.shop.As(compatOddUser), room)
	defer phone.Drop()
	phone.Say("from a phone: " + compatText)
	equal(s.t, inbox.Hear(), "from a phone: "+compatText)
}

func (s *compatScene) threads() {
	s.shop.NewAgent(harness.Say("Crème, ", "naturally."), harness.Refuse(http.StatusBadRequest))
	socket := s.shop.ThreadSocket("ann", false)
	defer socket.Drop()
	harness.ThreadAsk(socket, strings.ToUpper(compatAnswered), compatText)
	socket.Next("message")
	harness.ThreadAsk(socket, compatAnswered, "And then?")
	socket.Next("error")
	s.thread = harness.ThreadRoom(s.shop.As("ann"))

	s.stalled.NewAgent(func(a *harness.Answer) { a.Await(nil) })
	waiting := s.stalled.ThreadSocket("ann", false)
	defer waiting.Drop()
	harness.ThreadAsk(waiting, compatUnanswered, "Anyone there?")
	s.stalledThread = harness.ThreadRoom(s.stalled.As("ann"))
}

// notifications leaves one that bob has had, and one that waits for him.
func (s *compatScene) notifications() {
	ann, bob := s.shop.As("ann"), s.shop.As("bob")
	compatDo(bob, "POST /subscriptions", object{"topic": "order.shipped"})
	s.subscription = compatDo(bob, "POST /subscriptions", object{"topic": "gossip"}).Get("id").Int()
	compatDo(bob, "DELETE /subscriptions/"+strconv.FormatInt(s.subscription, 10), nil)
	harness.NotifyUsers(ann, "order.placed", object{"order": 1}, "bob")
	in, postgres := bob.Inbox(), bob.Node.Cluster.Postgres(s.t)
	harness.WantNotifications(in, "order.placed")
	eventually(s.t, "the delivery is in the log", func() bool {
		return harness.Count(s.t, postgres, `SELECT count(*) FROM roomlog.held_notifications WHERE tenant_id = $1`, s.shop.ID) == 0
	})
	must(s.t, in.Conn.Close(websocket.StatusNormalClosure, ""))
	eventually(s.t, "no socket is open", func() bool { return bob.Get("/metrics").Get("active_connections").Int() == 0 })
	compatDo(ann, "POST /notify", object{"topic": "order.shipped", "payload": object{"note": compatText}, "targets": object{"topic_subscribers": true}})
}
