package rest

import (
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/auth"
	"github.com/roomlog/roomlog/schemas/pb"
)

func (a *API) credentialRoutes() {
	a.Handle("POST /tokens", Vouched, a.issueToken)
	a.Handle("POST /ws/token", User, a.issueTicket)
	a.Handle("POST /keys", Vouched, a.issueKey)
	a.Handle("DELETE /keys/{key_id}", User, revokeKey)
	a.Handle("DELETE /users/{user_id}/credentials", Backend, a.revokeCredentials)
}

func (a *API) issueToken(c *Call) (Response, error) {
	ttl, name := c.JSON().OptInt("ttl_seconds"), c.JSON().OptString("display_name")
	if err := c.Err(); err != nil {
		return Response{}, err
	}
	token, expiresAt, err := a.Auth.IssueToken(c.Identity, ttl)
	if err == nil && name != nil {
		_, err = c.Do(c.Caller.User, &pb.Command{Body: &pb.Command_PutUser{PutUser: &pb.PutUser{DisplayName: name}}})
	}
	return OK(map[string]any{"token": token, "expires_at": Time(expiresAt.UnixNano())}), err
}

func (a *API) issueTicket(c *Call) (Response, error) {
	token, err := a.Auth.IssueTicket(c.Context(), c.Identity)
	return OK(map[string]any{"token": token, "expires_in": int(auth.TicketTTL.Seconds())}), a.Gateway.StoreError(err)
}

func (a *API) issueKey(c *Call) (Response, error) {
	id, key, err := a.Auth.IssueKey(c.Context(), c.Identity)
	return Created(map[string]string{"key_id": id, "key": key}), err
}

func revokeKey(c *Call) (Response, error) {
	revoke := &pb.RevokeCredential{Id: c.PathValue("key_id")}
	_, err := c.Do(c.Caller.User, &pb.Command{Body: &pb.Command_RevokeCredential{RevokeCredential: revoke}})
	return NoContent(), err
}

// revocationRounds bounds the race with a holder who keeps opening device sessions.
const revocationRounds = 10

// revokeCredentials repeats until a read finds none, since a credential can be traded for another meanwhile.
func (a *API) revokeCredentials(c *Call) (Response, error) {
	id := c.PathValue("user_id")
	revoke := func(credentials ...*pb.Credential) error {
		_, err := a.Gateway.DoAll(c.Context(), Each(credentials, func(held *pb.Credential) *pb.Command {
			return c.Caller.On(id, &pb.Command{Body: &pb.Command_RevokeCredential{RevokeCredential: &pb.RevokeCredential{Id: held.Id}}})
		}))
		if domain.HasCode(err, domain.CodeNotFound) {
			return nil // another call has revoked it
		}
		return err
	}
	for range revocationRounds {
		reply, err := c.Do(id, domain.GetUser())
		if err != nil {
			return Response{}, err
		}
		if len(reply.User.Credentials) == 0 {
			// Another call's revocation may not be in force everywhere yet. One that finds nothing waits for it.
			return NoContent(), revoke(&pb.Credential{Id: "none"})
		}
		if err := revoke(reply.User.Credentials...); err != nil {
			return Response{}, err
		}
	}
	return Response{}, domain.Refuse(domain.CodeUnavailable, "this user keeps getting new credentials; try again")
}
