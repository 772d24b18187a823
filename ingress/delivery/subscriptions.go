package delivery

import (
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/schemas/pb"
)

type subscriptionJSON struct {
	ID           int64     `json:"id"`
	SubscriberID string    `json:"subscriber_id"`
	Topic        string    `json:"topic"`
	CreatedAt    rest.Time `json:"created_at"`
}

func subscribe(c *rest.Call) (rest.Response, error) {
	c.JSON().Require("topic")
	topic := c.JSON().String("topic")
	reply, err := c.Do(c.Caller.User, &pb.Command{Body: &pb.Command_Subscribe{Subscribe: &pb.Subscribe{Topic: topic}}})
	receipt := reply.GetReceipt()
	return rest.Created(subscriptionJSON{receipt.GetSeq(), c.Caller.User, topic, rest.Time(receipt.GetTime())}), err
}

func listSubscriptions(c *rest.Call) (rest.Response, error) {
	limit, offset := c.Page()
	reply, err := c.Do(c.Caller.User, &pb.Command{Body: &pb.Command_GetMailbox{GetMailbox: &pb.GetMailbox{WithSubscriptions: true}}})
	if err != nil {
		return rest.Response{}, err
	}
	all := reply.Mailbox.GetSubscriptions()
	count := int64(len(all))
	page := rest.Each(all[min(offset, count):min(offset+limit, count)], func(s *pb.Subscription) subscriptionJSON {
		return subscriptionJSON{s.Id, c.Caller.User, s.Topic, rest.Time(s.CreatedAt)}
	})
	return rest.OK(map[string]any{"subscriptions": page}), nil
}

func unsubscribe(c *rest.Call) (rest.Response, error) {
	id, ok := jsonio.ParseInt(c.PathValue("id"))
	if !ok {
		return rest.Response{}, domain.Invalid("id", "must be a whole number")
	}
	_, err := c.Do(c.Caller.User, &pb.Command{Body: &pb.Command_Unsubscribe{Unsubscribe: &pb.Unsubscribe{Id: id}}})
	return rest.NoContent(), err
}
