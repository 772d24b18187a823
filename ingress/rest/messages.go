package rest

import (
	"cmp"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/auth"
	"github.com/roomlog/roomlog/projections/state"
	"github.com/roomlog/roomlog/schemas/pb"
)

func (a *API) messageRoutes() {
	const message = "/rooms/{room_id}/messages/{message_id}"
	a.Handle("POST /rooms/{room_id}/messages", User, sendMessage)
	a.Handle("POST /rooms/{room_id}/system-messages", BackendAlone, sendMessage)
	a.Handle("GET /rooms/{room_id}/messages", User, a.listMessages)
	a.Handle("PUT "+message, User, a.editMessage)
	a.Handle("DELETE "+message, User, deleteMessage)
	a.Handle("PUT "+message+"/reactions/{emoji}", User, react(true))
	a.Handle("DELETE "+message+"/reactions/{emoji}", User, react(false))
}

// MessageJSON is a message as every route shows it.
type MessageJSON struct {
	MessageID       string         `json:"message_id"`
	RoomID          string         `json:"room_id"`
	SenderID        string         `json:"sender_id"`
	Seq             int64          `json:"seq"`
	Kind            string         `json:"kind"`
	Content         string         `json:"content"`
	Meta            *string        `json:"meta,omitempty"`
	ClientMessageID string         `json:"client_message_id,omitempty"`
	ReplyTo         string         `json:"reply_to,omitempty"`
	CreatedAt       Time           `json:"created_at"`
	EditedAt        Time           `json:"edited_at,omitempty"`
	Deleted         bool           `json:"deleted,omitempty"`
	Reactions       []reactionJSON `json:"reactions,omitempty"`
}

type reactionJSON struct {
	Emoji   string   `json:"emoji"`
	Count   int64    `json:"count"`
	UserIDs []string `json:"user_ids"`
}

// ShowMessage converts a message, without its reactions.
func ShowMessage(roomID string, m *pb.Message) MessageJSON {
	shown := MessageJSON{
		MessageID: domain.MessageID(roomID, m.Seq), RoomID: roomID, SenderID: m.SenderId, Seq: m.Seq, Kind: domain.Name(m.Kind),
		ClientMessageID: m.ClientMessageId, CreatedAt: Time(m.CreatedAt), EditedAt: Time(m.EditedAt), Deleted: m.Deleted,
	}
	if m.Content != nil {
		shown.Content, shown.Meta = m.Content.Text, m.Content.Meta
	}
	if m.ReplyTo != 0 {
		shown.ReplyTo = domain.MessageID(roomID, m.ReplyTo)
	}
	return shown
}

type sentJSON struct {
	MessageID string `json:"message_id"`
	Seq       int64  `json:"seq"`
	CreatedAt Time   `json:"created_at"`
}

func sendMessage(c *Call) (Response, error) {
	body := c.JSON()
	body.Require("content")
	post := &pb.PostMessage{
		Text: body.String("content"), Meta: body.JSONText("meta"), ReplyTo: body.String("reply_to"), Author: c.Identity.Profile,
		ClientMessageId: cmp.Or(body.ID("client_message_id"), auth.HeaderText(c.Header, "Idempotency-Key")),
	}
	reply, err := c.Do(c.roomID(), &pb.Command{Body: &pb.Command_PostMessage{PostMessage: post}})
	if err != nil {
		return Response{}, err
	}
	sent := reply.Receipt
	return createdUnless(sent.Unchanged, sentJSON{domain.MessageID(c.roomID(), sent.Seq), sent.Seq, Time(sent.Time)}), nil
}

func (a *API) listMessages(c *Call) (Response, error) {
	limit, offset := c.Page()
	after, before := c.OptQueryInt("after_seq"), c.OptQueryInt("before_seq")
	if err := c.Err(); err != nil {
		return Response{}, err
	}
	q := &pb.GetMessages{Limit: limit, Newest: before != nil && after == nil}
	if after != nil {
		q.AfterSeq = min(*after, 1<<62)
	}
	if before != nil {
		q.BeforeSeq = max(*before, 1)
	}
	// Seqs have no gaps, so an offset just moves the cursor that the page starts from.
	if !q.Newest {
		q.AfterSeq += offset
	} else if offset > 0 {
		reply, err := a.Gateway.Room(c.Context(), c.Caller, c.roomID())
		if err != nil {
			return Response{}, err
		}
		q.BeforeSeq = max(min(q.BeforeSeq, reply.Room.LastMessage.GetSeq()+1)-offset, 1)
	}
	messages, err := a.readMessages(c, q)
	return OK(messages), err
}

func (a *API) readMessages(c *Call, q *pb.GetMessages) ([]MessageJSON, error) {
	page, err := a.Gateway.Messages(c.Context(), c.Caller, c.roomID(), q)
	if err != nil {
		return nil, err
	}
	shown := Each(page.Messages, func(m *pb.Message) MessageJSON { return ShowMessage(page.Room.Id, m) })
	if !page.Room.HasReactions || len(shown) == 0 {
		return shown, nil
	}
	store, err := a.Gateway.Settled(c.Context())
	if err != nil {
		return nil, err
	}
	reactions, err := store.Reactions(c.Context(), page.Room.Number, shown[0].Seq, shown[len(shown)-1].Seq)
	for i := range shown {
		shown[i].Reactions = Each(reactions[shown[i].Seq], func(r state.Reaction) reactionJSON { return reactionJSON(r) })
	}
	return shown, a.Gateway.StoreError(err)
}

func (a *API) editMessage(c *Call) (Response, error) {
	c.JSON().Require("content")
	edit := &pb.EditMessage{MessageId: c.PathValue("message_id"), Text: c.JSON().String("content")}
	if _, err := c.Do(c.roomID(), &pb.Command{Body: &pb.Command_EditMessage{EditMessage: edit}}); err != nil {
		return Response{}, err
	}
	edited, err := a.readMessages(c, &pb.GetMessages{Seqs: []int64{domain.MessageSeq(c.roomID(), edit.MessageId)}})
	if err != nil {
		return Response{}, err
	}
	return OK(edited[0]), nil
}

func deleteMessage(c *Call) (Response, error) {
	remove := &pb.DeleteMessage{MessageId: c.PathValue("message_id")}
	_, err := c.Do(c.roomID(), &pb.Command{Body: &pb.Command_DeleteMessage{DeleteMessage: remove}})
	return NoContent(), err
}

func react(add bool) Handler {
	return func(c *Call) (Response, error) {
		reaction := &pb.React{MessageId: c.PathValue("message_id"), Emoji: c.PathValue("emoji"), Add: add}
		_, err := c.Do(c.roomID(), &pb.Command{Body: &pb.Command_React{React: reaction}})
		return NoContent(), err
	}
}
