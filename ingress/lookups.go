package ingress

import (
	"context"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

// RoomsByID returns those of the rooms that the caller is in, and the caller's unread counts.
func (g *Gateway) RoomsByID(ctx context.Context, caller domain.Caller, ids []string) (map[string]*pb.Room, map[string]int64, error) {
	store, err := g.Settled(ctx)
	if err != nil || len(ids) == 0 {
		return nil, nil, err
	}
	listings, _, err := store.Rooms(ctx, caller.Tenant, caller.User, state.RoomQuery{RoomIDs: ids})
	rooms, unread := make(map[string]*pb.Room, len(listings)), make(map[string]int64, len(listings))
	for _, l := range listings {
		rooms[l.Room.Id], unread[l.Room.Id] = l.Room, l.Unread
	}
	return rooms, unread, g.StoreError(err)
}

// Profiles returns users' profiles by id. It is nil for a user who has none.
func (g *Gateway) Profiles(ctx context.Context, tenant string, ids []string) (map[string]*pb.Profile, error) {
	store, err := g.Settled(ctx)
	if err != nil || len(ids) == 0 {
		return nil, err
	}
	users, _, err := store.Users(ctx, tenant, state.UserQuery{IDs: ids})
	profiles := make(map[string]*pb.Profile, len(users))
	for _, u := range users {
		profiles[u.Id] = u.Profile
	}
	return profiles, g.StoreError(err)
}
