package state

import (
	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

type campaignChanges map[domain.Stream]*campaignChange

// campaignChange has nil for what stays as it is.
type campaignChange struct {
	version           int64
	created           bool
	participants      *pb.ParticipantsSet
	sessionID, roomID *string
}

func (c campaignChanges) fold(e event) bool {
	change := changeOf(c, e.stream())
	change.version, change.created = e.Version, change.created || e.Version == 1
	switch body := e.Body.(type) {
	case *pb.Event_ParticipantsSet:
		change.participants = body.ParticipantsSet
	case *pb.Event_SessionStarted:
		change.sessionID, change.roomID = &body.SessionStarted.SessionId, &body.SessionStarted.RoomId
	case *pb.Event_SessionEnded:
		change.sessionID, change.roomID = new(""), new("")
	default:
		return false
	}
	return true
}

func (c campaignChanges) plan(p *plan) {
	var created, changed arrays
	for stream, change := range c {
		if change.created {
			created.add(stream.Tenant, stream.ID)
		}
		changed.add(stream.Tenant, stream.ID, change.version, p.encode(change.participants), change.sessionID, change.roomID)
	}
	created.queue(p.Batch, `INSERT INTO campaigns (tenant_id, id, version) SELECT *, 0 FROM unnest($1::text[], $2::text[])`)
	changed.queue(p.Batch, `
		UPDATE campaigns c
		SET version = u.version, participants = coalesce(u.participants, c.participants),
		    session_id = coalesce(u.session_id, c.session_id), room_id = coalesce(u.room_id, c.room_id)
		FROM unnest($1::text[], $2::text[], $3::bigint[], $4::bytea[], $5::text[], $6::text[])
		     u (tenant_id, id, version, participants, session_id, room_id)
		WHERE (c.tenant_id, c.id) = (u.tenant_id, u.id)`)
}

func loadCampaigns(b *pgx.Batch, facts wanted) {
	facts.streams().queue(b, `
		SELECT w.i, c.id, c.version, c.participants, c.session_id, c.room_id
		FROM`+wantedStreams+`JOIN campaigns c USING (tenant_id, id)`,
	).Query(eachRow(func(row pgx.Row) error {
		i, c := 0, &pb.Campaign{}
		var set *pb.ParticipantsSet
		if err := row.Scan(&i, &c.Id, &c.Version, intoMessage(&set), &c.SessionId, &c.RoomId); err != nil {
			return err
		}
		c.Participants = set.GetParticipants()
		facts.at(i).Campaign = c
		return nil
	}))
}
