package presence

import (
	"iter"
	"unique"

	"github.com/cespare/xxhash/v2"

	"github.com/roomlog/roomlog/schemas/pb"
)

// shards is part of the protocol between nodes.
const shards = 256

// user shares its tenant's id with the tenant's other users, which keeps a roster small.
type user struct {
	tenant unique.Handle[string]
	id     string
}

func userOf(tenant, id string) user { return user{unique.Make(tenant), id} }

func (u user) hash() uint64 {
	var d xxhash.Digest
	d.Reset()
	for _, s := range [...]string{u.tenant.Value(), "/", u.id} {
		_, _ = d.WriteString(s) // a hash takes any input
	}
	return d.Sum64()
}

func (u user) shard() uint32 { return uint32(u.hash() % shards) }

func (u user) part(parts uint32) uint32 { return uint32(u.hash() / shards % uint64(parts)) }

// size is the most that the user adds to a signal.
func (u user) size() int { return len(u.tenant.Value()) + len(u.id) + 12 }

// roster is the users of one node.
type roster struct {
	// sockets counts each user's, by shard. Another node's users count as one each.
	sockets [shards]map[user]int32
	digests [shards]uint64
}

// set gives a user a count, and reports whether that has added or removed them.
func (r *roster) set(u user, count int32) bool {
	hash := u.hash()
	shard := hash % shards
	_, had := r.sockets[shard][u]
	switch {
	case count > 0 && r.sockets[shard] == nil:
		r.sockets[shard] = map[user]int32{u: count}
	case count > 0:
		r.sockets[shard][u] = count
	case had && len(r.sockets[shard]) == 1:
		r.sockets[shard] = nil // a map never shrinks
	default:
		delete(r.sockets[shard], u)
	}
	changed := had != (count > 0)
	if changed {
		r.digests[shard] ^= hash
	}
	return changed
}

func (r *roster) count(u user) int32 { return r.sockets[u.shard()][u] }

func pack(users []user) (packed []*pb.Presence_Users) {
	byTenant := map[unique.Handle[string]]*pb.Presence_Users{}
	for _, u := range users {
		group := byTenant[u.tenant]
		if group == nil {
			group = &pb.Presence_Users{TenantId: u.tenant.Value()}
			byTenant[u.tenant], packed = group, append(packed, group)
		}
		group.UserIds = append(group.UserIds, u.id)
	}
	return packed
}

func unpack(packed []*pb.Presence_Users) iter.Seq[user] {
	return func(yield func(user) bool) {
		for _, group := range packed {
			tenant := unique.Make(group.TenantId)
			for _, id := range group.UserIds {
				if !yield(user{tenant, id}) {
					return
				}
			}
		}
	}
}
