package rest

import (
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

const defaultEventPage, maxEventPage = 100, 1000

func (a *API) eventRoutes() {
	a.Handle("GET /rooms/{room_id}/events", User, a.listEvents)
}

// listEvents gives the version to ask after next time, which is the room's once has_more is false.
func (a *API) listEvents(c *Call) (Response, error) {
	limit, _ := c.PageOf(defaultEventPage, maxEventPage)
	q := &pb.GetEvents{AfterVersion: c.QueryInt("after_version"), Limit: limit}
	if err := c.Err(); err != nil {
		return Response{}, err
	}
	page, err := a.Gateway.Events(c.Context(), c.Caller, c.roomID(), q)
	if err != nil {
		return Response{}, err
	}
	version := min(q.AfterVersion, page.Room.Version) + int64(len(page.Events))
	return OK(map[string]any{"events": Each(page.Events, ShowEvent), "version": version, "has_more": version < page.Room.Version}), nil
}

// EventJSON is an event of a room. A message's fields stand beside the event's own.
type EventJSON struct {
	Version int64  `json:"version"`
	Type    string `json:"type"`
	Time    Time   `json:"time"`
	ActorID string `json:"actor_id,omitempty"`
	*MessageJSON

	// These hide the message's fields of the same name.
	MessageID string `json:"message_id,omitempty"`
	Seq       int64  `json:"seq,omitempty"`

	UserID   string       `json:"user_id,omitempty"`
	Emoji    string       `json:"emoji,omitempty"`
	Action   string       `json:"action,omitempty"`
	Members  []memberJSON `json:"members,omitempty"`
	UserIDs  []string     `json:"user_ids,omitempty"`
	Name     *string      `json:"name,omitempty"`
	Metadata *string      `json:"metadata,omitempty"`
	OwnerID  string       `json:"owner_id,omitempty"`
	Failure  string       `json:"failure,omitempty"`
}

// ShowEvent converts an event of a room.
func ShowEvent(e *pb.Event) EventJSON {
	shown := EventJSON{Version: e.Version, Type: domain.EventType(e), Time: Time(e.Time), ActorID: e.ActorId}
	if m := domain.MessageOf(e); m != nil {
		shown.MessageJSON, shown.Seq = new(ShowMessage(e.StreamId, m)), m.Seq
	}
	switch body := e.Body.(type) {
	case *pb.Event_ReadMarked:
		shown.UserID, shown.Seq = body.ReadMarked.UserId, body.ReadMarked.Seq
	case *pb.Event_DeliveryMarked:
		shown.UserID, shown.Seq = body.DeliveryMarked.UserId, body.DeliveryMarked.Seq
	case *pb.Event_ReactionChanged:
		r := body.ReactionChanged
		shown.UserID, shown.Seq, shown.Emoji, shown.Action = r.UserId, r.Seq, r.Emoji, domain.ReactionAction(r)
	case *pb.Event_RoomCreated:
		room := body.RoomCreated.Room
		shown.Name, shown.Metadata, shown.OwnerID = room.Name, room.Metadata, room.OwnerId
		shown.Members = Each(body.RoomCreated.Members, showMember)
	case *pb.Event_RoomUpdated:
		room := body.RoomUpdated
		shown.Name, shown.Metadata, shown.OwnerID = room.Name, room.Metadata, room.OwnerId
	case *pb.Event_MembersAdded:
		shown.Members = Each(body.MembersAdded.Members, showMember)
	case *pb.Event_MembersUpdated:
		shown.Members = Each(body.MembersUpdated.Members, showMember)
	case *pb.Event_MembersRemoved:
		shown.UserIDs = body.MembersRemoved.UserIds
	case *pb.Event_JobQueued:
		shown.Seq = body.JobQueued.Job.Seq
	case *pb.Event_JobFinished:
		shown.Seq, shown.Failure = body.JobFinished.Seq, body.JobFinished.Failure
	}
	if shown.Seq != 0 {
		shown.MessageID = domain.MessageID(e.StreamId, shown.Seq)
	}
	return shown
}
