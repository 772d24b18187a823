package growth

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	random "math/rand/v2"
	"slices"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	appendsAtOnce = 20_000
	trimEvery     = 128
)

var limits = domain.DefaultLimits()

// loader owns every partition while no node runs. It decides commands as a node would, so its records
// are a node's; it only leaves out sockets, routing and the wait for the projections.
type loader struct {
	log    *eventlog.Log
	tenant string
	// state has seen the whole log and evicts nothing, so what it lacks does not exist.
	state     *domain.State
	positions []eventlog.Position
	ids       *random.ChaCha8
	// now is the time that commands are decided at.
	now int64

	inFlight chan struct{}
	landed   func(int64, error)
}

func newLoader(log *eventlog.Log, tenant string) *loader {
	var seed [32]byte
	rand.Read(seed[:])
	return &loader{
		log: log, tenant: tenant, state: domain.NewState(), positions: make([]eventlog.Position, log.Partitions()), ids: random.NewChaCha8(seed),
	}
}

// write claims the partitions, lets fill run commands, and returns when the log has them all.
func (l *loader) write(ctx context.Context, fill func(context.Context) error) error {
	if err := l.readOn(ctx); err != nil {
		return fmt.Errorf("read the log: %w", err)
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	inFlight := make(chan struct{}, appendsAtOnce)
	l.inFlight, l.landed = inFlight, func(_ int64, err error) {
		if <-inFlight; err != nil {
			fail(fmt.Errorf("append to the log: %w", err))
		}
	}
	if err := l.claim(ctx); err != nil {
		return err
	}
	if err := fill(ctx); err != nil {
		return err
	}
	for range appendsAtOnce {
		if err := l.reserve(ctx); err != nil {
			return err
		}
	}
	ends, err := l.log.Ends(ctx)
	if err == nil && !slices.EqualFunc(ends, l.positions, func(end int64, at eventlog.Position) bool { return end == at.Offset }) {
		err = errors.New("the log does not end where the loaded records should")
	}
	return err
}

// readOn applies what nodes have written since the loader last did.
func (l *loader) readOn(ctx context.Context) error {
	ends, err := l.log.Ends(ctx)
	if err != nil {
		return err
	}
	for partition, end := range ends {
		at := &l.positions[partition]
		entries, err := l.log.Read(ctx, int32(partition), *at, end)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if at.Stamp = entry.Stamp; entry.IsClaim() {
				continue
			}
			rec, err := entry.Record()
			if err != nil {
				return err
			}
			l.learnAbsent(domain.NeedsToApply(rec))
			if err := l.state.Apply(rec); err != nil {
				return err
			}
		}
		at.Offset = end
	}
	return nil
}

func (l *loader) learnAbsent(needs []domain.Need) {
	for _, need := range needs {
		l.state.Learn(domain.Fact{Need: need})
	}
}

func (l *loader) claim(ctx context.Context) error {
	for partition := range l.positions {
		at := &l.positions[partition]
		at.Stamp = eventlog.Stamp{Epoch: at.Epoch + 1, Term: random.Int64()}
		raw, err := eventlog.EncodeClaim(at.Epoch, at.Term, &pb.Claim{Node: "bench", Time: l.now, Partitions: int32(len(l.positions))})
		if err == nil {
			err = l.append(ctx, int32(partition), raw)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) reserve(ctx context.Context) error {
	select {
	case l.inFlight <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (l *loader) append(ctx context.Context, partition int32, raw eventlog.Raw) error {
	if err := l.reserve(ctx); err != nil {
		return err
	}
	l.log.Append(partition, raw, l.landed)
	l.positions[partition].Offset++
	return nil
}

// do runs a command as a user, or with none as the backend.
func (l *loader) do(ctx context.Context, user, target string, cmd *pb.Command) (*pb.Receipt, error) {
	caller := domain.Backend(l.tenant)
	if user != "" {
		caller.User, caller.Authority = user, pb.Authority_AUTHORITY_VOUCHED
	}
	caller.On(target, cmd).Id = make([]byte, 16)
	_, _ = l.ids.Read(cmd.Id) // it never fails
	if err := domain.Validate(cmd, limits); err != nil {
		return nil, err
	}
	outcome := domain.Decide(l.state, cmd, l.now, limits)
	for outcome.Needs != nil {
		l.learnAbsent(outcome.Needs)
		outcome = domain.Decide(l.state, cmd, l.now, limits)
	}
	if outcome.Record == nil {
		return outcome.Reply.Receipt, domain.ReplyError(outcome.Reply)
	}
	if err := l.state.Apply(outcome.Record); err != nil {
		return nil, err
	}
	stream := domain.Target(cmd)
	if outcome.Record.Events[0].Version%trimEvery == 0 {
		l.state.Trim(stream, math.MaxInt64)
	}
	partition := stream.Slot().Partition(len(l.positions))
	at := &l.positions[partition]
	at.Index++
	raw, err := eventlog.Encode(at.Stamp, outcome.Record)
	if err != nil {
		return nil, err
	}
	return outcome.Reply.Receipt, l.append(ctx, partition, raw)
}
