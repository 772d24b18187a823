package state

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

func (s *scene) wantUnread(room, user string, want int64) {
	s.t.Helper()
	s.flush()
	listings, _, err := s.store.Rooms(s.t.Context(), acme, user, RoomQuery{RoomIDs: []string{room}})
	check(s.t, err)
	wantList(s.t, user+"'s listing", filter(listings, func(l RoomListing) int64 { return l.Unread }), want)
	wantList(s.t, user+" in the view", column[int64](s.t, s.store,
		`SELECT unread_count FROM unread WHERE (tenant_id, room_id, user_id) = ($1, $2, $3)`, acme, room, user), want)
}

func TestUnreadIsWhatFollowsTheCursorAndStillStands(t *testing.T) {
	s := newScene(t)
	room := s.group("ann", "bob")
	for range 3 {
		s.post("ann", room, "hello", "")
	}
	s.edit("ann", room, 1, "edited")
	s.deleteMessage("ann", room, 2)
	s.wantUnread(room, "bob", 2)
	s.wantUnread(room, "ann", 0)

	s.run(as("bob"), room, &pb.Command{Body: &pb.Command_MarkDelivered{MarkDelivered: &pb.MarkDelivered{Seq: 3}}})
	s.wantUnread(room, "bob", 2)
	s.run(as("bob"), room, &pb.Command{Body: &pb.Command_MarkRead{MarkRead: &pb.MarkRead{Seq: 2}}})
	s.wantUnread(room, "bob", 1)
	s.deleteMessage("ann", room, 3)
	s.wantUnread(room, "bob", 0)
}

func (s *scene) wantRooms(tenant, user string, q RoomQuery, total int64, ids ...string) {
	s.t.Helper()
	listings, got, err := s.store.Rooms(s.t.Context(), tenant, user, q)
	check(s.t, err)
	wantList(s.t, fmt.Sprint("rooms of ", q), filter(listings, func(l RoomListing) string { return l.Room.Id }), ids...)
	wantList(s.t, fmt.Sprint("total of ", q), []int64{got}, total)
}

func TestRoomsAreThoseOfActiveMembersByNewestActivity(t *testing.T) {
	s := newScene(t)
	old, dm, quiet, banned := s.group("ann", "bob"), s.createRoom(acme, pb.RoomKind_ROOM_KIND_DM, "ann", "bob"), s.group("bob"), s.group("ann", "bob")
	s.post("ann", dm, "first", "")
	s.post("ann", old, "second", "")
	s.flush()
	s.edit("ann", dm, 1, "an edit is no activity")
	s.run(as("ann"), banned, &pb.Command{Body: &pb.Command_UpdateMember{UpdateMember: &pb.UpdateMember{UserId: "bob", Banned: new(true)}}})
	s.flush()

	s.wantRooms(acme, "bob", RoomQuery{}, 3, old, dm, quiet)
	s.wantRooms(acme, "bob", RoomQuery{Limit: 1, Offset: 1}, 3, dm)
	s.wantRooms(acme, "bob", RoomQuery{Offset: 3}, 3)
	s.wantRooms(acme, "bob", RoomQuery{Kinds: []pb.RoomKind{pb.RoomKind_ROOM_KIND_GROUP}}, 2, old, quiet)
	s.wantRooms(acme, "bob", RoomQuery{RoomIDs: []string{quiet, banned, "\x00\xff"}}, 1, quiet)
	s.wantRooms(acme, "bob\x00", RoomQuery{}, 0)
	wantList(t, "bob's rows in the view", column[int](t, s.store, `SELECT count(*) FROM unread WHERE user_id = 'bob'`), 3)

	listings, _, err := s.store.Rooms(t.Context(), acme, "bob", RoomQuery{})
	check(t, err)
	want := map[Membership]bool{}
	for _, l := range listings {
		reply := s.Do(as("bob").On(l.Room.Id, domain.GetRoom())).Reply
		if !l.Room.EqualVT(reply.Room) {
			t.Errorf("got %v, want %v", l, reply)
		}
		want[Membership{reply.Room.Id, reply.Room.Version}] = true
	}
	memberships, err := s.store.Memberships(t.Context(), acme, "bob")
	check(t, err)
	wantList(t, fmt.Sprint(memberships), filter(memberships, func(m Membership) bool { return want[m] }), true, true, true)
}

func (s *scene) wantUsers(tenant string, q UserQuery, total int64, ids ...string) []*pb.User {
	s.t.Helper()
	users, got, err := s.store.Users(s.t.Context(), tenant, q)
	check(s.t, err)
	wantList(s.t, fmt.Sprint("users of ", q), filter(users, (*pb.User).GetId), ids...)
	wantList(s.t, fmt.Sprint("total of ", q), []int64{got}, total)
	return users
}

func TestUsersAreFoundByPlainTextInAnyCase(t *testing.T) {
	s := newScene(t)
	s.putUser(acme, "zoe", &pb.PutUser{FirstName: new("Émile"), LastName: new("Straße")})
	s.putUser(acme, "a_b", &pb.PutUser{DisplayName: new("Old name"), CustomData: new("hidden")})
	s.putUser(acme, "axb", &pb.PutUser{})
	s.flush()
	s.putUser(acme, "a_b", &pb.PutUser{DisplayName: new(`100% Ж\`)})
	s.run(as("zoe"), "zoe", &pb.Command{Body: &pb.Command_IssueCredential{IssueCredential: &pb.IssueCredential{Id: "k", Hash: []byte("h")}}})
	s.flush()

	all := s.wantUsers(acme, UserQuery{IDs: []string{}, Numbers: []int64{}}, 3, "zoe", "a_b", "axb")
	if all[0].Credentials != nil || all[0].Version != 2 {
		t.Errorf("zoe is listed as %v", all[0])
	}
	s.wantUsers(acme, UserQuery{Limit: 1, Offset: 1}, 3, "a_b")
	s.wantUsers(acme, UserQuery{IDs: []string{"axb", "zoe", "\x00"}}, 2, "zoe", "axb")
	s.wantUsers(acme, UserQuery{Numbers: []int64{all[2].Number}}, 1, "axb")
	for search, want := range map[string][]string{
		"éMILE strasse": {"zoe"}, "e\u0301mile": {"zoe"}, "AX": {"axb"}, "_": {"a_b"}, "%": {"a_b"}, `ж\`: {"a_b"},
		"old": nil, "hidden": nil, "\x00": nil, "\n": nil, "\xff": nil,
	} {
		s.wantUsers(acme, UserQuery{Search: search}, int64(len(want)), want...)
	}
}

func TestTenantsNeverSeeEachOther(t *testing.T) {
	const rival = "tenant_b"
	s := newScene(t)
	ours, theirs := s.createRoom(acme, pb.RoomKind_ROOM_KIND_DM, "ann", "bob"), s.createRoom(rival, pb.RoomKind_ROOM_KIND_DM, "ann", "bob")
	s.putUser(acme, "ann", &pb.PutUser{DisplayName: new("Ours")})
	s.flush()
	number := s.stored(ours).Room.Number
	ann := s.wantUsers(acme, UserQuery{}, 1, "ann")[0]

	s.wantRooms(rival, "ann", RoomQuery{}, 1, theirs)
	s.wantRooms(rival, "ann", RoomQuery{RoomIDs: []string{ours}}, 0)
	s.wantUsers(rival, UserQuery{IDs: []string{"ann"}, Numbers: []int64{ann.Number}, Search: "ours"}, 0)
	memberships, err := s.store.Memberships(t.Context(), rival, "ann")
	check(t, err)
	wantList(t, "memberships", memberships, Membership{theirs, 1})
	if id, err := s.store.RoomByNumber(t.Context(), acme, number); id != ours || err != nil {
		t.Errorf("our room by its number is %q, %v", id, err)
	}
	if id, err := s.store.RoomByNumber(t.Context(), rival, number); !domain.HasCode(err, domain.CodeNotFound) {
		t.Errorf("they get %q, %v", id, err)
	}
	for _, stream := range []domain.Stream{domain.RoomStream(rival, ours), domain.UserStream(rival, "ann")} {
		if fact := s.load(domain.Need{Kind: domain.NeedStream, Stream: stream})[0]; fact.Room != nil || fact.User != nil {
			t.Errorf("%s is loaded", stream.Key())
		}
	}
}

func TestTenantsArePagedOldestFirstWithTheirAgents(t *testing.T) {
	s := newScene(t)
	for _, id := range []string{"c", "a", "b"} {
		s.run(domain.Backend(id), "", &pb.Command{Body: &pb.Command_CreateTenant{CreateTenant: &pb.CreateTenant{Name: id}}})
		agent := &pb.Agent{Id: "0b0e6c52-7d0c-4c58-9a5e-3d1f6f0a7e11", BaseUrl: "https://models.example", Model: id}
		s.run(domain.Backend(id), "", &pb.Command{Body: &pb.Command_PutAgent{PutAgent: &pb.PutAgent{Agent: agent}}})
	}
	s.flush()
	for page, want := range map[[2]int64][]string{{0, 0}: {"cc", "aa", "bb"}, {1, 1}: {"aa"}, {5, 3}: nil} {
		tenants, err := s.store.Tenants(t.Context(), page[0], page[1])
		check(t, err)
		wantList(t, fmt.Sprint(page), filter(tenants, func(t *pb.Tenant) string { return t.Id + t.Agents[0].Model }), want...)
	}
}

func TestReactionsAreCountedInTheOrderOfUse(t *testing.T) {
	s := newScene(t)
	users := numbered("user", listedReactors+2)
	room := s.group(users...)
	for range 4 {
		s.post(users[0], room, "hello", "")
	}
	s.react(users[1], room, 1, "🎲", true)
	for _, user := range users {
		s.react(user, room, 1, "+1", true)
	}
	for seq := int64(2); seq <= 4; seq++ {
		s.react(users[2], room, seq, "👍", true)
	}
	s.flush()
	s.react(users[0], room, 1, "+1", false)
	s.deleteMessage(users[0], room, 2)
	s.flush()

	got, err := s.store.Reactions(t.Context(), s.stored(room).Room.Number, 1, 3)
	check(t, err)
	want := map[int64][]Reaction{
		1: {{"🎲", 1, users[1:2]}, {"+1", listedReactors + 1, users[1 : listedReactors+1]}},
		3: {{"👍", 1, users[2:3]}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAReadHasOnlyTheFirstEmojiOfEachMessage(t *testing.T) {
	s := newScene(t)
	room := s.group("ann")
	s.post("ann", room, "one", "")
	s.post("ann", room, "two", "")
	var emoji []string
	for i := range listedEmoji + 1 {
		emoji = append(emoji, fmt.Sprint("e", i))
		s.react("ann", room, 1, emoji[i], true)
	}
	s.react("ann", room, 2, "late", true)
	s.flush()

	got, err := s.store.Reactions(t.Context(), s.stored(room).Room.Number, 1, 2)
	check(t, err)
	name := func(r Reaction) string { return r.Emoji }
	wantList(t, "the first message's", filter(got[1], name), emoji[:listedEmoji]...)
	wantList(t, "the second's", filter(got[2], name), "late")
}

func TestJobsAreTheOldestOfEachThreadAndNoTenantIsCrowdedOut(t *testing.T) {
	s := newScene(t)
	thread := func(i int) string { return fmt.Sprintf("00000000-0000-4000-8000-%012d", i) }
	busy := s.ask(acme, "ann", thread(0))
	s.ask(acme, "ann", thread(0))
	s.ask(acme, "ann", thread(0))
	s.flush()
	s.run(domain.Backend(acme), busy, &pb.Command{Body: &pb.Command_FinishJob{FinishJob: &pb.FinishJob{Seq: 1, Text: "because"}}})
	for i := range maxPendingJobs {
		s.ask(acme, "ann", thread(i+1))
	}
	late := s.ask("tenant_b", "ann", thread(0))
	s.flush()

	jobs, err := s.store.Jobs(t.Context(), []int32{0, 1, 2, 3})
	check(t, err)
	wantList(t, "the first jobs", filter(jobs[:2], func(j PendingJob) string { return fmt.Sprint(j.Tenant, j.RoomID, j.Job.Seq) }),
		acme+busy+"2", "tenant_b"+late+"1")
	if len(jobs) != maxPendingJobs {
		t.Errorf("%d jobs are listed", len(jobs))
	}
	jobs, err = s.store.Jobs(t.Context(), []int32{2})
	check(t, err)
	seen := map[int32]bool{}
	for _, job := range jobs {
		seen[partitionOf(domain.RoomStream(job.Tenant, job.RoomID))] = true
	}
	if len(seen) != 1 || !seen[2] {
		t.Errorf("the jobs of partition 2 are in %v", seen)
	}
}
