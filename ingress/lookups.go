package ingress

import (
	"context"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

// lookupTimeout is for the sockets, whose contexts may have no end.
const lookupTimeout = 10 * time.Second

// RoomsByID returns those of the rooms that the caller is in, and the caller's unread counts.
func (g *Gateway) RoomsByID(ctx context.Context, caller domain.Caller, ids []string) (map[string]*pb.Room, map[string]int64, error) {
	store, err := g.Settled(ctx)
	if err != nil || len(ids) == 0 {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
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
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	users, _, err := store.Users(ctx, tenant, state.UserQuery{IDs: ids})
	profiles := make(map[string]*pb.Profile, len(users))
	for _, u := range users {
		profiles[u.Id] = u.Profile
	}
	return profiles, g.StoreError(err)
}

// Memberships returns the id and version of each of the caller's rooms.
func (g *Gateway) Memberships(ctx context.Context, caller domain.Caller) ([]*pb.Room, error) {
	store, err := g.Settled(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	memberships, err := store.Memberships(ctx, caller.Tenant, caller.User)
	rooms := make([]*pb.Room, len(memberships))
	for i, m := range memberships {
		rooms[i] = &pb.Room{Id: m.RoomID, Version: m.Version}
	}
	return rooms, g.StoreError(err)
}
