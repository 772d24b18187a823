package egress_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gobwas/ws"
	"github.com/golang-jwt/jwt/v5"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/schemas/pb"
)

func (c *client) join(room string) {
	c.t.Helper()
	c.send(fmt.Sprintf(`{"type": "chat.join", "payload": {"room_id": %q}}`, room))
	c.next("chat.joined")
	// The room is live only once the join has been handled, which is after its answer is queued.
	c.send(`{}`)
	c.next("chat.error")
}

func TestACatchUpIsWrittenInBoundedPieces(t *testing.T) {
	const large, most = 100, 160 << 10
	n := newNode(t)
	for range large {
		n.say(strings.Repeat("x", 16<<10))
	}
	session, last := n.hub.NewSession(nil, n.ann()), int64(0)
	defer session.Close()
	check(t, session.Resume(t.Context(), n.group, new(int64(0)), func(_ *pb.Room, piece []*pb.Message) error {
		bytes := 0
		for _, m := range piece {
			equal(t, m.Seq, last+1)
			last, bytes = m.Seq, bytes+len(m.Content.Text)
		}
		if bytes > most {
			t.Errorf("%d bytes were given at once", bytes)
		}
		return nil
	}))
	equal(t, last, 1+large)
}

func TestASocketIsClosedWhenItsCredentialCanNoLongerBeWatched(t *testing.T) {
	for name, stream := range map[string]domain.Stream{"tenant": domain.TenantStream(tenant), "user": domain.UserStream(tenant, "ann")} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t)
			c := n.dial("game")
			n.hub.Abandon(domain.UserStream(tenant, "ben"))
			c.send(`{}`)
			c.next("chat.error")

			n.hub.Abandon(stream)
			_, code := c.read()
			equal(t, code, wire.CloseInternal)
			_, err := n.tryDial("game")
			status, _ := errors.AsType[ws.StatusError](err)
			equal(t, status, http.StatusServiceUnavailable)
		})
	}
}

func TestOnlyARoomsFollowersAreClosedWhenItCanNoLongerBeRead(t *testing.T) {
	n := newNode(t)
	follower, bystander := n.dial("game"), n.dial("game")
	follower.join(n.group)
	n.hub.Abandon(domain.RoomStream(tenant, n.group))
	_, code := follower.read()
	equal(t, code, wire.CloseInternal)
	bystander.send(fmt.Sprintf(`{"type": "chat.join", "payload": {"room_id": %q}}`, n.group))
	equal(t, bystander.next("chat.error").Get("payload.error.retryable").Bool(), true)
}

func TestAGameSocketJoinsAgainAfterItsUserWasRemovedAndAddedBack(t *testing.T) {
	for name, lagging := range map[string]bool{"the hub has seen the removal": false, "the hub has yet to see it": true} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t)
			c, ann := n.dial("game"), []string{"ann"}
			c.join(n.group)
			n.lag(lagging)
			n.must(backend, n.group, &pb.Command{Body: &pb.Command_RemoveMembers{RemoveMembers: &pb.RemoveMembers{UserIds: ann}}})
			n.must(backend, n.group, &pb.Command{Body: &pb.Command_AddMembers{AddMembers: &pb.AddMembers{UserIds: ann}}})
			c.join(n.group)
			n.lag(false)

			n.say("welcome back")
			c.send(`{"type": "chat.send", "payload": {"client_message_id": "c1", "body": "thanks"}}`)
			equal(t, c.next("chat.message").Get("payload.message.body").Str, "welcome back")
			c.next("chat.ack")
		})
	}
}

func TestTheCauseOfAnInternalErrorInARefreshIsLoggedAndNotSent(t *testing.T) {
	n := newNode(t)
	secret := &pb.Sealed{KeyId: "lost", Data: []byte("sealed under a key that this node lacks")}
	n.must(backend, "", &pb.Command{Body: &pb.Command_ConfigureTenant{ConfigureTenant: &pb.ConfigureTenant{JwtSecret: secret}}})
	token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"tenant_id": tenant, "sub": "ann"}).SignedString([]byte("secret"))
	check(t, err)
	_, cause := n.hub.Auth.Token(t.Context(), token)

	c := n.dial("inbox")
	c.send(fmt.Sprintf(`{"type": "auth.refresh", "token": %q}`, token))
	equal(t, c.next("error").Get("[code,message]").Raw, `["INTERNAL_ERROR","internal error"]`)
	if log := n.log.String(); !strings.Contains(log, fmt.Sprintf("%q", cause)) || strings.Contains(log, token) {
		t.Errorf("want %q and no token in the log, got %s", cause, log)
	}
}

func TestAnInboxIsToldWhoOwnsARoom(t *testing.T) {
	n := newNode(t)
	c := n.dial("inbox")
	n.must(backend, n.group, &pb.Command{Body: &pb.Command_ChangeOwner{ChangeOwner: &pb.ChangeOwner{UserId: "ann"}}})
	equal(t, c.next("room.updated").Get("owner_id").Str, "ann")
}
