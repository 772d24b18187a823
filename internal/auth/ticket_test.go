package auth

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/roomlog/roomlog/domain"
)

// hungTickets is a store that never answers.
type hungTickets struct{}

func (hungTickets) PutTicket(ctx context.Context, _, _ []byte, _ time.Duration) error {
	<-ctx.Done()
	return ctx.Err()
}

func (hungTickets) TakeTicket(ctx context.Context, _ []byte) ([]byte, bool, error) {
	<-ctx.Done()
	return nil, false, ctx.Err()
}

func TestTicketsGiveUpOnAStoreThatHangs(t *testing.T) {
	a := New(Config{Tickets: hungTickets{}})
	synctest.Test(t, func(t *testing.T) {
		_, putErr := a.IssueTicket(t.Context(), &Identity{})
		_, takeErr := a.SocketToken(t.Context(), ticketPrefix+"0")
		if !domain.HasCode(putErr, domain.CodeUnavailable) || !domain.HasCode(takeErr, domain.CodeUnavailable) {
			t.Errorf("got %v and %v", putErr, takeErr)
		}
	})
}
