package state

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/projections"
	"github.com/roomlog/roomlog/schemas/pb"
)

func TestMain(m *testing.M) { storetest.Main(m) }

const (
	testPartitions = 4
	acme           = "tenant_a"
)

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Context() context.Context
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func migrated(t testing.TB) string {
	t.Helper()
	url := storetest.Postgres(t)
	check(t, Migrate(t.Context(), url))
	return url
}

func open(t testing.TB, url string) *Store {
	t.Helper()
	s, err := Open(t.Context(), url, testPartitions)
	check(t, err)
	t.Cleanup(s.Close)
	return s
}

func exec(t failer, s *Store, sql string, args ...any) {
	t.Helper()
	_, err := s.queries.Exec(t.Context(), sql, args...)
	check(t, err)
}

func column[T any](t failer, s *Store, sql string, args ...any) []T {
	t.Helper()
	rows, _ := s.queries.Query(t.Context(), sql, args...)
	values, err := pgx.CollectRows(rows, pgx.RowTo[T])
	check(t, err)
	return values
}

func wantList[T comparable](t failer, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for !holds() {
		if !wait.For(ctx, 5*time.Millisecond) {
			t.Fatalf("never saw that %s", what)
		}
	}
}

// scene is a world whose records go to a store, as if through a log of testPartitions.
type scene struct {
	*domaintest.World
	t     failer
	store *Store
	taken int
	ends  [testPartitions]eventlog.Position
}

func newScene(t testing.TB) *scene { return sceneOn(t, open(t, migrated(t)), 1) }

// newSharedScene is on tables whose upgrade is not finished, and so stores keys as release 1 does.
func newSharedScene(t testing.TB) (s *scene, url string) {
	url = storetest.Postgres(t)
	conn, err := connect(t.Context(), url, "")
	check(t, err)
	defer conn.Close(t.Context())
	check(t, liveMigrations.apply(t.Context(), conn, sharedVersion))
	check(t, Migrate(t.Context(), url))
	return sceneOn(t, open(t, url), 1), url
}

func sceneOn(t failer, store *Store, seed uint64) *scene {
	s := &scene{World: domaintest.NewWorld(seed), t: t, store: store}
	s.Now = time.Now().UnixNano()
	return s
}

func partitionOf(stream domain.Stream) int32 { return stream.Slot().Partition(testPartitions) }

// take returns the records that have been made since it was last called.
func (s *scene) take() []projections.Batch {
	var batches [testPartitions]projections.Batch
	for p, end := range s.ends {
		batches[p] = projections.Batch{Partition: int32(p), From: end}
	}
	for _, rec := range s.Records[s.taken:] {
		p := partitionOf(domain.StreamOf(rec.TenantId, rec.Events[0]))
		end := &s.ends[p]
		batches[p].Records = append(batches[p].Records, projections.Record{Record: rec, Offset: end.Offset})
		*end = eventlog.Position{Offset: end.Offset + 1, Stamp: eventlog.Stamp{Epoch: 1, Term: -7, Index: end.Index + 1}}
		batches[p].To = *end
	}
	s.taken = len(s.Records)
	return slices.DeleteFunc(batches[:], func(b projections.Batch) bool { return len(b.Records) == 0 })
}

func (s *scene) flush() {
	s.t.Helper()
	check(s.t, s.store.Write(s.t.Context(), s.take()))
}

func (s *scene) load(needs ...domain.Need) []domain.Fact {
	s.t.Helper()
	facts, _, err := s.store.Load(s.t.Context(), 0, needs)
	check(s.t, err)
	return facts
}

func (s *scene) stored(roomID string) *domain.StoredRoom {
	s.t.Helper()
	return s.load(domain.Need{Kind: domain.NeedStream, Stream: domain.RoomStream(acme, roomID)})[0].Room
}

// run carries out a command that must not be refused, a millisecond after the last.
func (s *scene) run(caller domain.Caller, target string, cmd *pb.Command) *pb.Receipt {
	s.t.Helper()
	s.Now += 1e6
	reply := s.Do(caller.On(target, cmd)).Reply
	check(s.t, domain.ReplyError(reply))
	return reply.Receipt
}

func as(user string) domain.Caller {
	return domain.Caller{Tenant: acme, User: user, Authority: pb.Authority_AUTHORITY_USER}
}

func (s *scene) createRoom(tenant string, kind pb.RoomKind, users ...string) string {
	create := &pb.CreateRoom{Kind: kind, UserIds: users}
	return s.run(domain.Backend(tenant), "", &pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: create}}).StreamId
}

func (s *scene) group(users ...string) string {
	return s.createRoom(acme, pb.RoomKind_ROOM_KIND_GROUP, users...)
}

func (s *scene) post(user, room, text, key string) {
	s.run(as(user), room, &pb.Command{Body: &pb.Command_PostMessage{PostMessage: &pb.PostMessage{Text: text, ClientMessageId: key}}})
}

func (s *scene) edit(user, room string, seq int64, text string) {
	edit := &pb.EditMessage{MessageId: domain.MessageID(room, seq), Text: text}
	s.run(as(user), room, &pb.Command{Body: &pb.Command_EditMessage{EditMessage: edit}})
}

func (s *scene) deleteMessage(user, room string, seq int64) {
	remove := &pb.DeleteMessage{MessageId: domain.MessageID(room, seq)}
	s.run(as(user), room, &pb.Command{Body: &pb.Command_DeleteMessage{DeleteMessage: remove}})
}

func (s *scene) react(user, room string, seq int64, emoji string, add bool) {
	react := &pb.React{MessageId: domain.MessageID(room, seq), Emoji: emoji, Add: add}
	s.run(as(user), room, &pb.Command{Body: &pb.Command_React{React: react}})
}

func (s *scene) deleteRoom(room string) {
	s.run(domain.Backend(acme), room, &pb.Command{Body: &pb.Command_DeleteRoom{DeleteRoom: &pb.DeleteRoom{}}})
}

func (s *scene) putUser(tenant, id string, put *pb.PutUser) {
	s.run(domain.Backend(tenant), id, &pb.Command{Body: &pb.Command_PutUser{PutUser: put}})
}

func (s *scene) ask(tenant, user, thread string) string {
	caller := as(user)
	caller.Tenant = tenant
	post := &pb.PostToThread{Message: &pb.PostMessage{Text: "why?", ClientMessageId: time.Unix(0, s.Now).String()}}
	return s.run(caller, thread, &pb.Command{Body: &pb.Command_PostToThread{PostToThread: post}}).StreamId
}
