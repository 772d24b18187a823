package e2e_test

import (
	"fmt"
	"net"
	"net/url"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/chaos/link"
	"github.com/roomlog/roomlog/internal/e2e/harness"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
)

// seededTenant is the tenant of a log that is written before any node starts.
const seededTenant = "tenant_0123456789abcdef"

// seedLog writes a tenant, and what the function has its user ann do at the given time.
func seedLog(t *testing.T, c *harness.Cluster, now time.Time, fill func(do func(target string, cmd *pb.Command) (stream string))) {
	topic, w := newOpsTopic(t, c), domaintest.NewWorld(1)
	w.Now = now.UnixNano()
	do := func(cmd *pb.Command) string {
		outcome := w.Do(cmd)
		if outcome.Record == nil {
			t.Fatalf("a seed wrote nothing: %v", outcome.Reply)
		}
		topic.record(outcome.Record)
		topic.flush()
		return outcome.Record.Events[0].StreamId
	}
	create := &pb.CreateTenant{Name: "Seeded", KeyHash: make([]byte, 32)}
	do(domain.Backend(seededTenant).On("", &pb.Command{Body: &pb.Command_CreateTenant{CreateTenant: create}}))
	ann := domain.Caller{Tenant: seededTenant, User: "ann", Authority: pb.Authority_AUTHORITY_VOUCHED}
	fill(func(target string, cmd *pb.Command) string { return do(ann.On(target, cmd)) })
}

func seededBackend(t *testing.T, n *harness.Node) harness.Tenant {
	key := n.Operator(t).Do("POST", "/admin/tenants/"+seededTenant+"/rotate-key", nil).Want(200).Get("api_key").Str
	return harness.Tenant{ID: seededTenant, Key: key, Backend: n.Anonymous(t).With("X-API-Key", key)}
}

// The parts share one node, and each leaves it running.
func TestFaultsOfClocksAndStoresOnEveryProtocol(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, "ROOMLOG_RATE_LIMITS=off")
	early := chatRoom{thread: uuid.NewString()}
	seedLog(t, c, time.Now().Add(time.Hour), func(do func(string, *pb.Command) string) {
		post := &pb.PostToThread{Message: &pb.PostMessage{Text: "0"}}
		early.id = do(early.thread, &pb.Command{Body: &pb.Command_PostToThread{PostToThread: post}})
	})
	postgres := newCutRoute(t, c.PostgresURL)
	node := c.Start(t, "ROOMLOG_POSTGRES_URL="+postgres.url)
	ann := seededBackend(t, node).As("ann")

	for _, p := range allProtocols {
		p.connect(ann, early).say(p.name)
	}
	faultsPagesKeepTheOrderOfAClockThatSteppedBack(t, ann, early)
	scene := newFaultsScene(t, node.NewTenant(t))
	scene.check(t)

	t.Log("after a rebuild")
	equal(t, node.Stop(), 0)
	opsDropDatabases(t, c)
	opsRun(t, c, 0, "rebuild")
	faultsExpireTheLog(t, c, domain.RoomStream(scene.ID, scene.room.id))
	node.Restart(t)
	faultsPagesKeepTheOrderOfAClockThatSteppedBack(t, ann, early)
	scene.check(t)

	faultsLiveDeliveryOutlastsTheStores(t, scene, postgres)
}

// The room's first message is an hour ahead of the node's clock, so the five after it are the least step, a microsecond, apart.
func faultsPagesKeepTheOrderOfAClockThatSteppedBack(t *testing.T, ann harness.Caller, room chatRoom) {
	want := []string{"0", "REST", "game", "inbox", "mobile", "threads"}
	times := dialMobile(ann).history(room.id, 1<<62, 5).Get("#." + mobileTime).Array()
	equal(t, times[0].Int()-times[4].Int(), 4000)
	for seq := 0; seq < len(want); seq += 2 {
		for _, cursor := range []string{fmt.Sprint("after_seq=", seq), fmt.Sprint("before_seq=", seq+3)} {
			equal(t, ann.Get("/rooms/"+room.id+"/messages?limit=2&"+cursor).Get("#.content").Value(), want[seq:seq+2])
		}
	}
	equal(t, pageBackOverGame(overGame.connect(ann, room), 2), want)
	equal(t, pageBackOverMobile(overMobile.connect(ann, room), 2), want)
	overThreads.wantHistory(ann, room, want)
}

// faultsScene is a thread with odd, keyed, edited and deleted messages, and a channel with cursors.
type faultsScene struct {
	harness.Tenant
	room, marked chatRoom
	texts        []string
	acks         map[*chatProtocol]string
}

func newFaultsScene(t *testing.T, tenant harness.Tenant) faultsScene {
	ann := tenant.As("ann")
	s := faultsScene{Tenant: tenant, room: newThreadRoom(ann), acks: map[*chatProtocol]string{}}
	s.texts = append([]string{"0"}, sayOddTexts(ann, s.room)...)
	for _, p := range allProtocols {
		if p.keyed {
			c := p.connect(ann, s.room)
			s.acks[p], s.texts = c.stores(c.keyedFrame("once", p.name)), append(s.texts, "once")
		}
	}
	ann.Do("PUT", restMessagePath(s.room.id, ann.Send(s.room.id, "regret")), object{"content": "edited"}).Want(200)
	ann.Do("DELETE", restMessagePath(s.room.id, ann.Send(s.room.id, "regret")), nil).Want(204)
	s.texts = append(s.texts, "edited", "")

	s.marked.id = tenant.Room("channel", "cy", "ines", "mo")
	cy, ines, mo := tenant.As("cy"), tenant.As("ines"), dialMobile(tenant.As("mo"))
	cy.Fill(s.marked.id, "m", 12, "hello")
	newestFirst := mo.history(s.marked.id, 1<<62, 12).Get("#." + mobileTime).Array()
	for _, seq := range []int{10, 5} {
		phone, inbox := dialMobile(tenant.As("mo")), ines.Inbox()
		phone.mark(s.marked.id, newestFirst[12-seq].Int())
		equal(t, phone.unread(s.marked.id), "[2]")
		inbox.Send(object{"type": "read", "room_id": s.marked.id, "seq": seq})
		inbox.Send(object{"type": "read", "room_id": "none", "seq": 1}) // its refusal follows the mark
		inbox.Await("error")
	}
	edited := "/rooms/" + s.marked.id + "/messages/" + domain.MessageID(s.marked.id, 11)
	cy.Do("PUT", edited, object{"content": "edited"}).Want(200)
	cy.Do("DELETE", restMessagePath(s.marked.id, cy.Send(s.marked.id, "regret")), nil).Want(204)
	return s
}

func (s faultsScene) check(t *testing.T) {
	t.Helper()
	ann := s.As("ann")
	for p, id := range s.acks {
		c := p.connect(ann, s.room)
		equal(t, c.stores(c.keyedFrame("a retry", p.name)), id)
	}
	for _, p := range allProtocols {
		p.wantHistory(ann, s.room, s.texts)
	}
	resumed := ann.Join(s.room.id, 0)
	for _, text := range s.texts {
		equal(t, resumed.Message().Get("body"), text)
	}
	last := dialMobile(ann).ask("GET_LAST_CHAT_ROOM_MESSAGE", object{"chat_room_identifiers": []string{s.room.id}})
	equal(t, last.Get("payload.0.[last_message_text,deleted]"), `["",true]`)
	eventually(t, "search has the edit and the deletion", func() bool { return searchTexts(ann, "edited")+searchTexts(ann, "regret") == `["edited"][]` })

	for user, unread := range map[string]int{"cy": 0, "ines": 2, "mo": 2} {
		equal(t, s.As(user).Unread(s.marked.id), unread)
		equal(t, dialMobile(s.As(user)).unread(s.marked.id).Get("0"), unread)
	}
}

// faultsExpireTheLog leaves the databases as the only source of the stream.
func faultsExpireTheLog(t *testing.T, c *harness.Cluster, stream domain.Stream) {
	ends, err := c.Log(t).Ends(t.Context())
	must(t, err)
	partition := opsPartition(stream)
	newOpsTopic(t, c).expire(partition, ends[partition]-1)
}

func faultsLiveDeliveryOutlastsTheStores(t *testing.T, s faultsScene, postgres *cutRoute) {
	ann := s.As("ann")
	room, c := newThreadRoom(ann), ann.Node.Cluster
	var readers, senders []chatClient
	for _, p := range socketProtocols {
		readers = append(readers, p.connect(ann, room))
	}
	texts := []string{"0"}
	sendOnEach := func(when string) {
		t.Helper()
		t.Log(when)
		for _, sender := range senders {
			text := sender.name + " " + when
			if sender.Socket == nil {
				sender.say(text)
			} else {
				sender.Send(sender.frame(text))
			}
			for _, reader := range readers {
				equal(t, reader.hear(), text)
			}
			texts = append(texts, text)
		}
	}
	for _, p := range allProtocols {
		senders = append(senders, p.connect(ann, room))
	}

	stranger := newOpsTopic(t, c)
	stranger.add(opsPartition(domain.RoomStream(s.ID, room.id)), eventlog.Raw{Value: []byte("hello?")})
	stranger.flush()
	sendOnEach("after a foreign record")
	clickHouse := c.ClickHouse(t)
	opsExec(t, clickHouse, "ALTER TABLE checkpoints ADD CONSTRAINT refuse CHECK next_offset < 0")
	sendOnEach("while ClickHouse refuses inserts")
	opsExec(t, clickHouse, "ALTER TABLE checkpoints DROP CONSTRAINT refuse")

	// Only Postgres can say whether these rooms exist, and so whether a send to them is new.
	unknown := chatRoom{ann.Node.NewTenant(t).Room("channel", "ann"), uuid.NewString()}
	var doubters []chatClient
	for _, p := range []*chatProtocol{overInbox, overMobile, overThreads} {
		doubters = append(doubters, p.connect(s.As("dee"), unknown))
	}
	postgres.cut()
	for _, doubter := range doubters {
		doubter.Send(doubter.frame("in doubt"))
	}
	sendOnEach("while Postgres is away")
	for _, doubter := range doubters {
		if outcome := doubter.outcome(); !outcome.retryable {
			t.Errorf("%s got %+v, want a retryable error", doubter.name, outcome)
		}
	}
	postgres.mend()

	eventually(t, "Postgres has caught up", func() bool {
		return ann.Do("GET", "/rooms", nil).Get("rooms.0.last_message.content").Str == texts[len(texts)-1]
	})
	overREST.wantHistory(ann, room, texts)
	eventually(t, "analytics count each message once", func() bool {
		for _, row := range s.Backend.Get("/analytics/top-rooms").Get("rows").Array() {
			if row.Get("room_id").Str == room.id {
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
	link              *link.Link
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
	r.link = link.New(listener)
	r.link.Start(r.target)
}

func (r *cutRoute) cut() {
	if r.link != nil {
		r.link.Close()
		r.link = nil
	}
}
