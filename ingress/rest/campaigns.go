package rest

import (
	"cmp"

	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/schemas/pb"
)

func (a *API) campaignRoutes() {
	a.Handle("PUT /campaigns/{campaign_id}", Backend, putCampaign)
	a.Handle("POST /campaigns/{campaign_id}/sessions", Backend, a.startSession)
	a.Handle("DELETE /campaigns/{campaign_id}/sessions/{session_id}", Backend, endSession)
}

type participantJSON struct {
	UserID        string `json:"user_id"`
	ParticipantID string `json:"participant_id"`
	DisplayName   string `json:"display_name,omitempty"`
}

func putCampaign(c *Call) (Response, error) {
	id := c.PathValue("campaign_id")
	c.JSON().Require("participants")
	list := Each(c.JSON().Objects("participants"), func(p *jsonio.Object) *pb.Participant {
		p.Require("user_id")
		return &pb.Participant{UserId: p.ID("user_id"), ParticipantId: p.ID("participant_id"), DisplayName: p.String("display_name")}
	})
	_, err := c.Do(id, &pb.Command{Body: &pb.Command_SetParticipants{SetParticipants: &pb.SetParticipants{Participants: list}}})
	shown := Each(list, func(p *pb.Participant) participantJSON {
		return participantJSON{p.UserId, cmp.Or(p.ParticipantId, p.UserId), p.DisplayName}
	})
	return OK(map[string]any{"campaign_id": id, "participants": shown}), err
}

func (a *API) startSession(c *Call) (Response, error) {
	start := &pb.StartSession{SessionId: c.JSON().ID("session_id")}
	started, err := c.Do(c.PathValue("campaign_id"), &pb.Command{Body: &pb.Command_StartSession{StartSession: start}})
	if err != nil {
		return Response{}, err
	}
	reply, err := a.Gateway.Room(c.Context(), c.Caller, started.Receipt.StreamId)
	room := reply.GetRoom()
	shown := map[string]string{"campaign_id": room.GetCampaignId(), "session_id": room.GetSessionId(), "room_id": room.GetId()}
	return Created(shown), AfterCreating(started.Receipt.StreamId, err)
}

func endSession(c *Call) (Response, error) {
	end := &pb.EndSession{SessionId: c.PathValue("session_id")}
	_, err := c.Do(c.PathValue("campaign_id"), &pb.Command{Body: &pb.Command_EndSession{EndSession: end}})
	return NoContent(), err
}
