package rest

import "github.com/roomlog/roomlog/schemas/pb"

func (a *API) cursorRoutes() {
	a.Handle("POST /acks", User, markDelivered)
	a.Handle("POST /rooms/{room_id}/read", User, markRead)
	a.Handle("GET /rooms/{room_id}/cursors", User, listCursors)
}

type cursorJSON struct {
	UserID       string `json:"user_id"`
	ReadSeq      int64  `json:"read_seq"`
	DeliveredSeq int64  `json:"delivered_seq"`
}

func markDelivered(c *Call) (Response, error) {
	body := c.JSON()
	body.Require("room_id", "seq")
	_, err := c.Do(body.String("room_id"), &pb.Command{Body: &pb.Command_MarkDelivered{MarkDelivered: &pb.MarkDelivered{Seq: body.Int("seq")}}})
	return OK(map[string]any{"success": true}), err
}

func markRead(c *Call) (Response, error) {
	c.JSON().Require("seq")
	mark := &pb.MarkRead{Seq: c.JSON().Int("seq"), Reader: c.Identity.Profile}
	reply, err := c.Do(c.roomID(), &pb.Command{Body: &pb.Command_MarkRead{MarkRead: mark}})
	return OK(map[string]any{"success": true, "seq": reply.GetReceipt().GetSeq()}), err
}

func listCursors(c *Call) (Response, error) {
	members, err := pageOfMembers(c, false)
	cursors := Each(members, func(m *pb.Member) cursorJSON { return cursorJSON{m.UserId, m.ReadSeq, m.DeliveredSeq} })
	return OK(map[string]any{"cursors": cursors}), err
}
