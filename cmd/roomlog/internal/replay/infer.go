package replay

import (
	"context"
	"fmt"
	"slices"

	"github.com/roomlog/roomlog/internal/eventlog"
)

// infer finds the first position in a partition that has lost its start, or nil if no record that counts is left.
func (r *reader) infer(ctx context.Context) (*eventlog.Position, error) {
	search := inference{checkpoints: r.checkpoints}
	if err := r.scan(ctx, r.start, search.take); err != nil {
		return nil, err
	}
	// A checkpoint may be all that is left to tell of a later claim.
	deposed := !search.closed && slices.ContainsFunc(r.checkpoints, func(at eventlog.Position) bool { return at.Epoch > search.epoch })
	switch {
	case search.found == nil || search.certain:
	case deposed:
		return nil, nil
	default:
		r.Notice(fmt.Sprintf("The claim for the records from offset %d on is deleted, and no checkpoint vouches for them. "+
			"They are shown, since nothing that is left of the log fences them.", search.found.Offset))
	}
	return search.found, nil
}

// inference rests on two facts. An owner writes only once its claim has counted, so any other record
// proves that claim. And epochs rise by one, so a jump gives away a claim among the deleted records.
type inference struct {
	checkpoints []eventlog.Position
	// epoch is the highest seen, and claims are those seen for it.
	epoch  int64
	claims []eventlog.Entry

	found *eventlog.Position
	// certain is set unless a batch of found's term may have been lost among the deleted records.
	certain bool
	// closed is set once the next claim has shown that found's term was the one in force.
	closed bool
}

// take is given each record in turn, and reports whether it needs another.
func (n *inference) take(entry eventlog.Entry) bool {
	if entry.Epoch > n.epoch {
		if n.closed = n.found != nil && entry.IsClaim() && entry.Epoch == n.epoch+1; n.closed {
			return false
		}
		n.epoch, n.claims, n.found = entry.Epoch, nil, nil
	}
	switch {
	case entry.Epoch < n.epoch || n.found != nil:
		return true
	case entry.IsClaim():
		n.claims = append(n.claims, entry)
		return true
	}
	if i := slices.IndexFunc(n.claims, func(claim eventlog.Entry) bool { return claim.Term == entry.Term }); i >= 0 {
		n.found, n.certain = new(n.claims[i].After()), true
		return false
	}
	n.found = new(before(entry))
	n.certain = slices.ContainsFunc(n.checkpoints, func(at eventlog.Position) bool {
		return at.Epoch == entry.Epoch && at.Term == entry.Term && at.Index >= entry.Index
	})
	// A checkpoint that has passed the record without counting it settles the matter the other way.
	if !n.certain && slices.ContainsFunc(n.checkpoints, func(at eventlog.Position) bool {
		return at.Offset > entry.Offset && at.Epoch <= entry.Epoch
	}) {
		n.found = nil
	}
	return !n.certain
}
