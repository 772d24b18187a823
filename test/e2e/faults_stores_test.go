//go:build long

package e2e_test

import (
	"fmt"
	"net"
	"net/url"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/linktest"
	"github.com/roomlog/roomlog/schemas/pb"
	"github.com/roomlog/roomlog/test/internal/harness"
)

// The parts share one node, and each leaves it running.
func TestFaultsOfClocksAndStoresOnEveryProtocol(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, "ROOMLOG_RATE_LIMITS=off")
	early := harness.Room{Thread: uuid.NewString()}
	seedLog(t, c, time.Now().Add(time.Hour), func(do func(string, *pb.Command) string) {
		post := &pb.PostToThread{Message: &pb.PostMessage{Text: "0"}}
		early.ID = do(early.Thread, &pb.Command{Body: &pb.Command_PostToThread{PostToThread: post}})
	})
	postgres := newCutRoute(t, c.PostgresURL)
	node := c.Start(t, "ROOMLOG_POSTGRES_URL="+postgres.url)
	ann := seededBackend(t, node).As("ann")

	for _, p := range harness.AllProtocols {
		p.Connect(ann, early).Say(p.Name)
	}
	faultsPagesKeepTheOrderOfAClockThatSteppedBack(t, ann, early)
	scene := newFaultsScene(t, node.NewTenant(t))
	scene.check(t)

	t.Log("after a rebuild")
	equal(t, node.Stop(), 0)
	opsDropDatabases(t, c)
	c.Run(t, 0, "rebuild")
	faultsExpireTheLog(t, c, domain.RoomStream(scene.ID, scene.room.ID))
	node.Restart(t)
	faultsPagesKeepTheOrderOfAClockThatSteppedBack(t, ann, early)
	scene.check(t)

	faultsLiveDeliveryOutlastsTheStores(t, scene, postgres)
}

// The room's first message is an hour ahead of the node's clock, so the five after it are the least step, a microsecond, apart.
func faultsPagesKeepTheOrderOfAClockThatSteppedBack(t *testing.T, ann harness.Caller, room harness.Room) {
	want := []string{"0", "REST", "game", "inbox", "mobile", "threads"}
	times := harness.DialMobile(ann).History(room.ID, 1<<62, 5).Get("#." + harness.MobileTime).Array()
	equal(t, times[0].Int()-times[4].Int(), 4000)
	for seq := 0; seq < len(want); seq += 2 {
		for _, cursor := range []string{fmt.Sprint("after_seq=", seq), fmt.Sprint("before_seq=", seq+3)} {
			equal(t, ann.Get("/rooms/"+room.ID+"/messages?limit=2&"+cursor).Get("#.content").Value(), want[seq:seq+2])
		}
	}
	equal(t, harness.PageBackOverGame(harness.OverGame.Connect(ann, room), 2), want)
	equal(t, harness.PageBackOverMobile(harness.OverMobile.Connect(ann, room), 2), want)
	harness.OverThreads.WantHistory(ann, room, want)
}

// faultsScene is a thread with odd, keyed, edited and deleted messages, and a channel with cursors.
type faultsScene struct {
	harness.Tenant
	room, marked harness.Room
	texts        []string
	acks         map[*harness.Protocol]string
}

func newFaultsScene(t *testing.T, tenant harness.Tenant) faultsScene {
	ann := tenant.As("ann")
	s := faultsScene{Tenant: tenant, room: harness.NewThreadRoom(ann), acks: map[*harness.Protocol]string{}}
	s.texts = append([]string{"0"}, sayOddTexts(ann, s.room)...)
	for _, p := range harness.AllProtocols {
		if p.Keyed {
			c := p.Connect(ann, s.room)
			s.acks[p], s.texts = c.Stores(c.KeyedFrame("once", p.Name)), append(s.texts, "once")
		}
	}
	ann.Do("PUT", restMessagePath(s.room.ID, ann.Send(s.room.ID, "regret")), object{"content": "edited"}).Want(200)
	ann.Do("DELETE", restMessagePath(s.room.ID, ann.Send(s.room.ID, "regret")), nil).Want(204)
	s.texts = append(s.texts, "edited", "")

	s.marked.ID = tenant.Room("channel", "cy", "ines", "mo")
	cy, ines, mo := tenant.As("cy"), tenant.As("ines"), harness.DialMobile(tenant.As("mo"))
	cy.Fill(s.marked.ID, "m", 12, "hello")
	newestFirst := mo.History(s.marked.ID, 1<<62, 12).Get("#." + harness.MobileTime).Array()
	for _, seq := range []int{10, 5} {
		phone, inbox := harness.DialMobile(tenant.As("mo")), ines.Inbox()
		phone.Mark(s.marked.ID, newestFirst[12-seq].Int())
		equal(t, phone.Unread(s.marked.ID), "[2]")
		inbox.Send(object{"type": "read", "room_id": s.marked.ID, "seq": seq})
		inbox.Send(object{"type": "read", "room_id": "none", "seq": 1}) // its refusal follows the mark
		inbox.Await("error")
	}
	edited := "/rooms/" + s.marked.ID + "/messages/" + domain.MessageID(s.marked.ID, 11)
	cy.Do("PUT", edited, object{"content": "edited"}).Want(200)
	cy.Do("DELETE", restMessagePath(s.marked.ID, cy.Send(s.marked.ID, "regret")), nil).Want(204)
	return s
}

func (s faultsScene) check(t *testing.T) {
	t.Helper()
	ann := s.As("ann")
	for p, id := range s.acks {
		c := p.Connect(ann, s.room)
		equal(t, c.Stores(c.KeyedFrame("a retry", p.Name)), id)
	}
	for _, p := range harness.AllProtocols {
		p.WantHistory(ann, s.room, s.texts)
	}
	resumed := ann.Join(s.room.ID, 0)
	for _, text := range s.texts {
		equal(t, resumed.Message().Get("body"), text)
	}
	last := harness.DialMobile(ann).Ask("GET_LAST_CHAT_ROOM_MESSAGE", object{"chat_room_identifiers": []string{s.room.ID}})
	equal(t, last.Get("payload.0.[last_message_text,deleted]"), `["",true]`)
	eventually(t, "search has the edit and the deletion", func() bool { return searchTexts(ann, "edited")+searchTexts(ann, "regret") == `["edited"][]` })

	for user, unread := range map[string]int{"cy": 0, "ines": 2, "mo": 2} {
		equal(t, s.As(user).Unread(s.marked.ID), unread)
		equal(t, harness.DialMobile(s.As(user)).Unread(s.marked.ID).Get("0"), unread)
	}
}

// faultsExpireTheLog leaves the databases as the only source of the stream.
func faultsExpireTheLog(t *testing.T, c *harness.Cluster, stream domain.Stream) {
	ends, err := c.Log(t).Ends(t.Context())
	must(t, err)
	partition := harness.PartitionOf(stream)
	c.Topic(t).Expire(partition, ends[partition]-1)
}

func faultsLiveDeliveryOutlastsTheStores(t *testing.T, s faultsScene, postgres *cutRoute) {
	ann := s.As("ann")
	room, c := harness.NewThreadRoom(ann), ann.Node.Cluster
	var readers, senders []harness.Client
	for _, p := range harness.SocketProtocols {
		readers = append(readers, p.Connect(ann, room))
	}
	texts := []string{"0"}
	sendOnEach := func(when string) {
		t.Helper()
		t.Log(when)
		for _, sender := range senders {
			text := sender.Name + " " + when
			if sender.Socket == nil {
				sender.Say(text)
			} else {
				sender.Send(sender.Frame(text))
			}
			for _, reader := range readers {
				equal(t, reader.Hear(), text)
			}
			texts = append(texts, text)
		}
	}
	for _, p := range harness.AllProtocols {
		senders = append(senders, p.Connect(ann, room))
	}

	stranger := c.Topic(t)
	stranger.Add(harness.PartitionOf(domain.RoomStream(s.ID, room.ID)), eventlog.Raw{Value: []byte("hello?")})
	stranger.Flush()
	sendOnEach("after a foreign record")
	clickHouse := c.ClickHouse(t)
	opsExec(t, clickHouse, "ALTER TABLE checkpoints ADD CONSTRAINT refuse CHECK next_offset < 0")
	sendOnEach("while ClickHouse refuses inserts")
	opsExec(t, clickHouse, "ALTER TABLE checkpoints DROP CONSTRAINT refuse")

	// Only Postgres can say whether these rooms exist, and so whether a send to them is new.
	unknown := harness.Room{ID: ann.Node.NewTenant(t).Room("channel", "ann"), Thread: uuid.NewString()}
	var doubters []harness.Client
	for _, p := range []*harness.Protocol{harness.OverInbox, harness.OverMobile, harness.OverThreads} {
		doubters = append(doubters, p.Connect(s.As("dee"), unknown))
	}
	postgres.cut()
	for _, doubter := range doubters {
		doubter.Send(doubter.Frame("in doubt"))
	}
	sendOnEach("while Postgres is away")
	for _, doubter := range doubters {
		if outcome := doubter.Outcome(); !outcome.Retryable {
			t.Errorf("%s got %+v, want a retryable error", doubter.Name, outcome)
		}
	}
	postgres.mend()

	eventually(t, "Postgres has caught up", func() bool {
		return ann.Do("GET", "/rooms", nil).Get("rooms.0.last_message.content").Str == texts[len(texts)-1]
	})
	harness.OverREST.WantHistory(ann, room, texts)
	eventually(t, "analytics count each message once", func() bool {
		for _, row := range s.Backend.Get("/analytics/top-rooms").Get("rows").Array() {
			if row.Get("room_id").Str == room.ID {
				return int(row.Get("count").Int()) == len(texts)
			}
		}
		return false
	})
}

// cutRoute is a way to a store that can be taken from one node, while other tests go on using the store.
type cutRoute struct {
	t                 *testing.T
	url, addr, target string
	link              *linktest.Link
}

func newCutRoute(t *testing.T, storeURL string) *cutRoute {
	u, err := url.Parse(storeURL)
	must(t, err)
	r := &cutRoute{t: t, addr: harness.FreeAddr(t), target: u.Host}
	u.Host = r.addr
	r.url = u.String()
	r.mend()
	t.Cleanup(r.cut)
	return r
}

func (r *cutRoute) mend() {
	listener, err := net.Listen("tcp", r.addr)
	must(r.t, err)
	r.link = linktest.New(listener)
	r.link.Start(r.target)
}

func (r *cutRoute) cut() {
	if r.link != nil {
		r.link.Close()
		r.link = nil
	}
}
