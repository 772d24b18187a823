package insights

import (
	"strings"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/schemas/pb"
)

// namedMembers is how many of a room's members its row names.
const namedMembers = 10

type roomJSON struct {
	RoomID      string    `json:"room_id"`
	Type        string    `json:"type"`
	Name        *string   `json:"name"`
	CampaignID  string    `json:"campaign_id,omitempty"`
	LastSeq     int64     `json:"last_seq"`
	Version     int64     `json:"version"`
	CreatedAt   rest.Time `json:"created_at"`
	MemberCount int64     `json:"member_count"`
	Members     []string  `json:"members"`
}

func (r routes) listRooms(c *rest.Call) (rest.Response, error) {
	limit, offset := c.Page()
	ids := strings.FieldsFunc(c.Query("room_id"), func(r rune) bool { return r == ',' || r == ' ' })
	if err := c.Err(); err != nil {
		return rest.Response{}, err
	}
	store, err := r.gateway.Settled(c.Context())
	if err != nil {
		return rest.Response{}, err
	}
	rooms, err := store.TenantRooms(c.Context(), c.Caller.Tenant, ids, limit, offset)
	if err != nil {
		return rest.Response{}, r.gateway.StoreError(err)
	}
	rosters, err := store.Rosters(c.Context(), c.Caller.Tenant, rest.Each(rooms, (*pb.Room).GetNumber), namedMembers)
	if err != nil {
		return rest.Response{}, r.gateway.StoreError(err)
	}
	shown := make([]roomJSON, len(rooms))
	for i, room := range rooms {
		shown[i] = roomJSON{
			RoomID: room.Id, Type: domain.Name(room.Kind), Name: room.Name, CampaignID: room.CampaignId,
			LastSeq: room.LastMessage.GetSeq(), Version: room.Version, CreatedAt: rest.Time(room.CreatedAt),
			MemberCount: rosters[i].Count, Members: rest.Each(rosters[i].Members, (*pb.User).GetId),
		}
	}
	return rest.OK(map[string]any{"rooms": shown}), nil
}
