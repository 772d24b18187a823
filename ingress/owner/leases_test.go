package owner

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

var (
	revocation = &pb.Command{Body: &pb.Command_RevokeCredential{RevokeCredential: &pb.RevokeCredential{Id: "k"}}}
	changed    = &pb.Reply{Receipt: &pb.Receipt{}}
	repeated   = domain.RefusalReply(domain.Refuse(domain.CodeNotFound, "no such key"))
)

func about(user string, cmd *pb.Command) *pb.Command {
	return domain.Backend("acme").On(user, cmd.CloneVT())
}

func TestAChangeWaitsOnlyForTheLeasesThatItOutdates(t *testing.T) {
	claimed := time.Unix(1000, 0)
	l, now := newLeases(claimed), claimed.Add(time.Minute)
	want := func(what, user string, reply *pb.Reply, delay time.Duration) {
		t.Helper()
		if got := l.delay(about(user, revocation), reply, now); got != delay {
			t.Errorf("%s waits %v, want %v", what, got, delay)
		}
	}
	want("a change with no lease out", "ann", changed, 0)
	absent := domain.RefusalReply(domain.Refuse(domain.CodeNotFound, "user not found"))
	if l.grant(about("ann", domain.GetUser()), absent, now); absent.Lease != 0 {
		t.Error("an absence was leased")
	}
	l.grant(about("ann", domain.GetUser()), &pb.Reply{User: &pb.User{}}, now)
	want("another user's change", "bob", changed, 0)
	want("a call that changes nothing", "ann", repeated, 0)
	now = now.Add(100 * time.Millisecond)
	want("a change", "ann", changed, leaseWait-100*time.Millisecond)
	l.grant(about("ann", domain.GetUser()), &pb.Reply{User: &pb.User{}}, now)
	want("its repeat", "ann", repeated, leaseWait-100*time.Millisecond)
	if l.sweep(now.Add(2 * leaseWait)); len(l.byStream) > 0 {
		t.Error("a lease that has ended is kept")
	}
}

// The oracle is the holders' side: each lease with the version that it shows, through terms and sweeps.
func TestNoLeaseOnAnOlderStateOutlastsTheAnswerToAChange(t *testing.T) {
	type held struct {
		version int
		until   time.Time
	}
	for seed := range uint64(200) {
		random, now := rand.New(rand.NewPCG(seed, 0)), time.Unix(1000, 0)
		l, version := newLeases(now), 0
		var out []held
		for range 100 {
			now = now.Add(time.Duration(random.Int64N(int64(leaseLength / 3))))
			answer := repeated
			switch random.IntN(6) {
			case 0, 1:
				reply := &pb.Reply{User: &pb.User{}}
				l.grant(about("ann", domain.GetUser()), reply, now)
				out = append(out, held{version, now.Add(time.Duration(reply.Lease))})
				continue
			case 2:
				l.sweep(now)
			case 3:
				l = newLeases(now)
			case 4:
				version, answer = version+1, changed
			}
			answered := now.Add(l.delay(about("ann", revocation), answer, now))
			for _, h := range out {
				if h.version < version && h.until.After(answered) {
					t.Fatalf("seed %d: version %d is answered %v before a lease on version %d ends", seed, version, h.until.Sub(answered), h.version)
				}
			}
		}
	}
}
