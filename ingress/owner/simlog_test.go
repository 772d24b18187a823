package owner

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/domain/domaintest"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/schemas/pb"
)

// The simulation's partition and projections. Whenever a takeover calls them, the rest of the world
// may move first.

var errLost = errors.New("lost on the way")

// readerRule is eventlog.Position.Admit, or what stands in when the rule is switched off.
type readerRule func(*eventlog.Position, int32, int64, eventlog.Raw) (eventlog.Entry, eventlog.Verdict, error)

func everythingCounts(p *eventlog.Position, partition int32, offset int64, raw eventlog.Raw) (eventlog.Entry, eventlog.Verdict, error) {
	entry, verdict, err := p.Admit(partition, offset, raw)
	if verdict == eventlog.Skipped {
		p.Stamp, verdict = entry.Stamp, eventlog.Counted
	}
	return entry, verdict, err
}

func (w *world) read(from eventlog.Position, until int64) (entries []eventlog.Entry, to eventlog.Position) {
	for to = from; to.Offset < until; {
		entry, verdict, err := w.rule(&to, 0, to.Offset, w.log[to.Offset])
		w.must(err)
		if verdict == eventlog.Counted {
			entries = append(entries, entry)
		}
	}
	return entries, to
}

func (w *world) records(until int64) (records []*pb.Record) {
	entries, _ := w.read(eventlog.Position{}, until)
	for _, entry := range entries {
		if !entry.IsClaim() {
			rec, err := entry.Record()
			w.must(err)
			records = append(records, rec)
		}
	}
	return records
}

func (w *world) end() int64 { return int64(len(w.log)) }

func (w *world) Partitions() int { return 1 }

func (w *world) End(context.Context, int32) (int64, error) {
	defer w.meanwhile()
	return w.end(), nil
}

func (w *world) Read(_ context.Context, _ int32, from eventlog.Position, until int64) ([]eventlog.Entry, error) {
	w.meanwhile()
	entries, _ := w.read(from, until)
	return entries, nil
}

// Append carries claims.
func (w *world) Append(_ int32, raw eventlog.Raw, done func(int64, error)) {
	w.meanwhile()
	if w.chance(10) {
		w.strays = append(w.strays, raw)
		done(0, errLost)
		return
	}
	w.log = append(w.log, raw)
	done(w.end()-1, nil)
}

func (w *world) lowerCheckpoint() eventlog.Position {
	if w.historyAt.Offset < w.stateAt.Offset {
		return w.historyAt
	}
	return w.stateAt
}

func (w *world) Projected(context.Context) ([]eventlog.Position, error) {
	defer w.meanwhile()
	return []eventlog.Position{w.lowerCheckpoint()}, nil
}

func (w *world) Receipts(context.Context, int32) (receipts []*pb.Receipts_Entry, _ error) {
	w.meanwhile()
	for _, rec := range w.records(w.stateAt.Offset) {
		if domain.NeedsReceipt(rec) {
			receipts = append(receipts, &pb.Receipts_Entry{CommandId: rec.CommandId, Receipt: domain.ReceiptOf(rec)})
		}
	}
	return receipts, nil
}

func (w *world) Load(_ context.Context, _ int32, needs []domain.Need) ([]domain.Fact, int64, error) {
	w.meanwhile()
	return w.facts(needs), w.stateAt.Offset, nil
}

// facts answers from the log as far as the state projection has come.
func (w *world) facts(needs []domain.Need) []domain.Fact {
	records, state := w.records(w.stateAt.Offset), domain.NewState()
	for _, rec := range records {
		for _, need := range domain.NeedsToApply(rec) {
			state.Learn(domain.Fact{Need: need})
		}
		w.must(state.Apply(rec))
	}
	facts := make([]domain.Fact, len(needs))
	for i, need := range needs {
		fact := &facts[i]
		fact.Need = need
		if need.Kind == domain.NeedStream {
			if reply := domain.Decide(state, domaintest.Queries(need.Stream)[0], 0, domain.DefaultLimits()).Reply; reply.GetRoom() != nil {
				fact.Room = &domain.StoredRoom{Room: reply.Room, Members: reply.Members}
			}
		}
		for _, rec := range records {
			e := rec.Events[0]
			if slot, counter := domain.NumberSlot(domain.NumberTaken(e)); need.Kind == domain.NeedCounter && slot == need.Slot {
				fact.Counter = max(fact.Counter, counter)
			}
			m := domain.MessageOf(e)
			if m == nil || e.StreamId != need.Stream.ID {
				continue
			}
			if need.Kind == domain.NeedMessage && m.Seq == need.Seq {
				fact.Message = m
			}
			if m.ClientMessageId == "" {
				continue
			}
			if w.hashed {
				hashKey(fact, m, rec.CommandId)
				continue
			}
			if fact.Room != nil {
				fact.Room.Keys = append(fact.Room.Keys, m.ClientMessageId)
			}
			if need.Key == m.ClientMessageId {
				fact.Sent = &domain.Sent{Seq: m.Seq, Time: m.CreatedAt, SenderID: m.SenderId, CommandID: rec.CommandId}
			}
		}
	}
	return facts
}

// hashKey answers as a store would on which one key in four has the same hash as any other.
func hashKey(fact *domain.Fact, m *pb.Message, commandID []byte) {
	hash := domain.KeyHash(m.ClientMessageId)
	if fact.Room != nil {
		fact.Room.KeyHashes = append(fact.Room.KeyHashes, hash)
	}
	if fact.Kind == domain.NeedKey && hash%4 == domain.KeyHash(fact.Key)%4 {
		fact.Keys = cmp.Or(fact.Keys, &domain.StoredKeys{})
		fact.Keys.Suspects = append(fact.Keys.Suspects, domain.Suspect{Seq: m.Seq, Command: domain.CommandDigest(commandID)})
	}
}

// rival is one term, with its side of the network. It never learns that it was deposed except from the log.
type rival struct {
	w        *world
	seq      *sequencer
	skew     int64
	unsent   []sentRecord
	landings []landing
	requests []func() func() // each is served when called, and returns the arrival of its result
	results  []func()
}

type sentRecord struct {
	index int64
	raw   eventlog.Raw
}

func (r *rival) append(index int64, raw eventlog.Raw) {
	r.unsent = append(r.unsent, sentRecord{index, raw})
}

func (r *rival) load(needs []domain.Need) {
	r.requests = append(r.requests, func() func() {
		facts, checkpoint, err := r.w.facts(needs), r.w.stateAt.Offset, error(nil)
		if r.w.chance(5) {
			err = errLost
		}
		r.w.seen[fmt.Sprint("load of class ", classOf(needs[0]))]++
		return func() { _ = r.seq.loaded(needs, facts, checkpoint, err, r.now()) }
	})
}

func (r *rival) probe() {
	r.requests = append(r.requests, func() func() {
		end := r.w.end()
		return func() { r.seq.probed(end, nil) }
	})
}

// transmit decides the fate of the next record on its way to the broker.
func (r *rival) transmit() {
	if len(r.unsent) == 0 {
		return
	}
	w, record := r.w, r.unsent[0]
	r.unsent = r.unsent[1:]
	result := landing{index: record.index, offset: w.end()}
	switch w.rand.IntN(60) {
	case 0: // lost, and reported
		result.err = errLost
	case 1: // lost in silence
		return
	case 2: // late
		w.strays, result.err = append(w.strays, record.raw), errLost
	case 3: // stored, but the answer is lost
		w.log, result.err = append(w.log, record.raw), errLost
	case 4: // stored, and again later
		w.log, w.strays = append(w.log, record.raw), append(w.strays, record.raw)
	default:
		w.log = append(w.log, record.raw)
	}
	r.landings = append(r.landings, result)
}
