package mobile

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

// profilesPerAnswer is shared evenly between the rooms of an answer, whatever their size.
const profilesPerAnswer = 10_000

// collection is the kinds of room under one path.
type collection []pb.RoomKind

var (
	conversations = collection{pb.RoomKind_ROOM_KIND_DM}
	groups        = collection{pb.RoomKind_ROOM_KIND_GROUP, pb.RoomKind_ROOM_KIND_CHANNEL}

	errNoConversation = domain.Refuse(domain.CodeNotFound, "conversation not found")
)

type conversationJSON struct {
	ID       int64         `json:"id"`
	RoomID   string        `json:"chat_room_identifier"`
	Profiles []profileJSON `json:"user_profiles"`
}

type groupJSON struct {
	conversationJSON
	Name         string       `json:"name"`
	Type         int          `json:"chat_room_type"`
	IsPublic     bool         `json:"is_public"`
	BelongTo     bool         `json:"belong_to"`
	ProfileCount int64        `json:"user_profiles_count"`
	Owner        *profileJSON `json:"owner"`
}

// showRoom is for a member of the room.
func showRoom(room *pb.Room, roster state.Roster) any {
	conversation := conversationJSON{room.Number, room.Id, rest.Each(roster.Members, showProfile)}
	if room.Kind == pb.RoomKind_ROOM_KIND_DM {
		return conversation
	}
	group := groupJSON{
		conversationJSON: conversation, Name: room.GetName(), Type: 1, IsPublic: room.Kind == pb.RoomKind_ROOM_KIND_CHANNEL,
		BelongTo: true, ProfileCount: roster.Count,
	}
	if roster.Owner != nil {
		group.Owner = new(showProfile(roster.Owner))
	}
	return group
}

// findRooms shows those of the caller's rooms that a query selects.
func (a routes) findRooms(c *rest.Call, q state.RoomQuery) (shown []any, total int64, err error) {
	store, err := a.settled(c)
	if err != nil {
		return nil, 0, err
	}
	listings, total, err := store.Rooms(c.Context(), c.Caller.Tenant, c.Caller.User, q)
	if err != nil || len(listings) == 0 {
		return []any{}, total, a.Gateway.StoreError(err)
	}
	numbers := rest.Each(listings, func(l state.RoomListing) int64 { return l.Room.Number })
	rosters, err := store.Rosters(c.Context(), c.Caller.Tenant, numbers, profilesPerAnswer/int64(len(numbers)))
	for i, roster := range rosters {
		shown = append(shown, showRoom(listings[i].Room, roster))
	}
	return shown, total, a.Gateway.StoreError(err)
}

func (a routes) list(of collection) rest.Handler {
	return func(c *rest.Call) (rest.Response, error) {
		p := pageOf(c)
		rooms, total, err := a.findRooms(c, state.RoomQuery{Kinds: of, Limit: p.limit, Offset: p.offset})
		return p.answer(c, total, rooms), err
	}
}

// pathRoom returns the id of the room in the path, if it is in the collection and the caller is in it.
func (a routes) pathRoom(c *rest.Call, of collection) (string, error) {
	number := pathNumber(c, errNoConversation)
	store, err := a.settled(c)
	if err != nil {
		return "", err
	}
	id, err := store.RoomByNumber(c.Context(), c.Caller.Tenant, number)
	if err != nil {
		return "", a.Gateway.StoreError(err)
	}
	reply, err := a.Gateway.Room(c.Context(), c.Caller, id)
	if err == nil && !slices.Contains(of, reply.Room.Kind) {
		err = errNoConversation
	}
	return id, err
}

// answerRoom answers with one of the caller's rooms.
func (a routes) answerRoom(c *rest.Call, status int, id string) (rest.Response, error) {
	rooms, _, err := a.findRooms(c, state.RoomQuery{RoomIDs: []string{id}})
	if len(rooms) == 0 {
		return rest.Response{}, cmp.Or(err, error(errNoConversation))
	}
	return rest.Response{Status: status, Body: rooms[0]}, nil
}

func (a routes) get(of collection) rest.Handler {
	return func(c *rest.Call) (rest.Response, error) {
		id, err := a.pathRoom(c, of)
		if err != nil {
			return rest.Response{}, err
		}
		return a.answerRoom(c, http.StatusOK, id)
	}
}

// create makes a room, or answers with the DM that the pair has already.
func (a routes) create(c *rest.Call, field string, room *pb.CreateRoom) (rest.Response, error) {
	reply, err := c.Do("", &pb.Command{Body: &pb.Command_CreateRoom{CreateRoom: room}})
	switch {
	case domain.HasCode(err, domain.CodeConflict):
		return a.answerRoom(c, http.StatusOK, domain.AsError(err).RoomID)
	case err != nil:
		return rest.Response{}, naming(field, err)
	}
	response, err := a.answerRoom(c, http.StatusCreated, reply.Receipt.StreamId)
	return response, rest.AfterCreating(reply.Receipt.StreamId, err)
}

func (a routes) createConversation(c *rest.Call) (rest.Response, error) {
	other, err := a.oneUser(c)
	if err != nil {
		return rest.Response{}, err
	}
	return a.create(c, fieldProfile, &pb.CreateRoom{Kind: pb.RoomKind_ROOM_KIND_DM, UserIds: []string{c.Caller.User, other}})
}
