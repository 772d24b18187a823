package game

import (
	"context"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/schemas/pb"
)

var errSecondRoom = domain.Refuse(domain.CodeForbidden, "this socket has joined another room; open a new one")

type joinRequest struct {
	campaignID, roomID, sessionID string
	cursor                        *int64
}

func (s *socket) join(requestID string, payload *jsonio.Object) error {
	req := joinRequest{
		campaignID: payload.ID("campaign_id"), roomID: payload.ID("room_id"),
		sessionID: payload.ID("session_id"), cursor: payload.OptInt("last_sequence_id"),
	}
	if err := payload.Err(); err != nil {
		return err
	}
	if req.campaignID == "" && req.roomID == "" {
		return domain.Invalid("campaign_id", "or room_id is required")
	}
	s.conn.Settle()
	old := s.seat.Load()
	if old != nil && !old.over.Load() && !old.isNamedBy(req) {
		return errSecondRoom
	}
	found, err := s.find(req)
	if err != nil {
		return err
	}
	room := found.Room
	at := &seat{roomID: room.Id, campaignID: room.CampaignId, sessionID: room.SessionId, memberSince: found.Member.GetJoinedAt()}
	// Joining again with no cursor changes nothing; starting afresh could skip messages in flight.
	if old != nil && old.roomID == room.Id && old.memberSince == at.memberSince && req.cursor == nil {
		return s.conn.Write(joinedFrame(requestID, room))
	}
	return s.sit(requestID, at, room, req.cursor)
}

func (at *seat) isNamedBy(req joinRequest) bool {
	if req.campaignID != "" {
		return req.campaignID == at.campaignID
	}
	return req.roomID == at.roomID
}

// find returns the room that a join asks for, if its cursor is of that room.
func (s *socket) find(req joinRequest) (*pb.Reply, error) {
	target, cmd := req.roomID, domain.GetRoom()
	if req.campaignID != "" {
		target, cmd = req.campaignID, &pb.Command{Body: &pb.Command_GetSession{GetSession: &pb.GetSession{}}}
	}
	reply, err := s.endpoint.Hub.Gateway.Do(context.Background(), s.session.Caller().On(target, cmd))
	if err != nil {
		return nil, err
	}
	return reply, domain.CheckResume(reply.Room, req.sessionID, req.cursor)
}

// sit answers a join, replays what the client has missed, and goes live.
func (s *socket) sit(requestID string, at *seat, room *pb.Room, cursor *int64) error {
	s.session.Unfollow()
	s.seat.Store(at)
	answered := false
	err := s.session.Resume(context.Background(), room.Id, cursor, func(now *pb.Room, page []*pb.Message) error {
		if !answered {
			answered = true
			if err := s.conn.Write(joinedFrame(requestID, now)); err != nil {
				return err
			}
		}
		if len(page) > 0 {
			if err := s.conn.Write(at.messageFrames(page...)); err != nil {
				return err
			}
		}
		// An end that falls within the catch-up is not among the live events.
		caughtUp := len(page) == 0 || page[len(page)-1].Seq == now.LastMessage.Seq
		if now.Ended && caughtUp && !at.over.Swap(true) && !room.Ended {
			return s.conn.Write(errorFrame("", domain.ErrEnded))
		}
		return nil
	})
	if err != nil {
		s.seat.Store(nil)
	}
	return err
}
