package ingress

import (
	"context"
	"slices"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// mentionsAtOnce keeps one large request from filling the router.
const mentionsAtOnce = 2000

// User returns a user, who exists from this mention on.
func (g *Gateway) User(ctx context.Context, tenant, id string) (*pb.User, error) {
	get := func() (*pb.Reply, error) {
		return g.Do(ctx, domain.Backend(tenant).On(id, domain.GetUser()))
	}
	reply, err := get()
	if domain.HasCode(err, domain.CodeNotFound) {
		if err = g.mention(ctx, tenant, []string{id}); err == nil {
			reply, err = get()
		}
	}
	return reply.GetUser(), err
}

// unknown returns those of the users who may not exist.
func (g *Gateway) unknown(tenant string, ids []string) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		_, known := g.mentioned.GetIfPresent(domain.UserStream(tenant, id))
		return known
	})
}

// mention creates those of the users who do not exist.
func (g *Gateway) mention(ctx context.Context, tenant string, ids []string) error {
	var puts []*pb.Command
	for _, id := range ids {
		puts = append(puts, domain.Backend(tenant).On(id, &pb.Command{Body: &pb.Command_PutUser{PutUser: &pb.PutUser{}}}))
	}
	for chunk := range slices.Chunk(puts, mentionsAtOnce) {
		if _, err := g.DoAll(ctx, chunk); err != nil {
			return err
		}
		for _, put := range chunk {
			g.mentioned.Set(domain.UserStream(tenant, put.Target), struct{}{})
		}
	}
	return nil
}
