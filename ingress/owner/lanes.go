package owner

import (
	"errors"
	"slices"
	"time"

	"github.com/roomlog/roomlog/domain"
)

const (
	// A second load of a class may start while a slow one is out, such as that of a huge room.
	maxLoadsPerClass = 2
	maxNeedsPerLoad  = 2000
)

var (
	errStoreAway = domain.Refuse(domain.CodeUnavailable, "storage is unavailable; try again")
	errStaleLoad = errors.New("the store is behind what it had before")
)

// Loads are grouped into classes, so that a slow one holds up only its like.
const (
	classStreams = iota
	classKeys
	classMessages
	classes
)

func classOf(need domain.Need) int {
	switch need.Kind {
	case domain.NeedKey:
		return classKeys
	case domain.NeedMessage:
		return classMessages
	}
	return classStreams
}

// lanes parks the commands of a stream, in order, while the first of them waits for facts.
// Other streams go on.
//
// A fact has at most one load out, and nothing writes a fact without knowing it. So no write can
// overtake a load, provided that the stream is not evicted meanwhile.
type lanes struct {
	byStream map[domain.Stream]*lane
	parked   int
	waiters  map[domain.Need][]domain.Stream // has an entry for each need that is queued or out
	needed   map[domain.Stream]int           // counts those needs by stream
	queued   [classes][]domain.Need
	out      [classes]int
	// projected is how far the projections are known to be, and begunAt what it was at the start of
	// each load that is out, by the load's first need.
	projected int64
	begunAt   map[domain.Need]int64
}

type lane struct {
	requests []request
	scouted  int // how many of them have had their needs asked for
}

func newLanes() lanes {
	return lanes{
		byStream: map[domain.Stream]*lane{},
		waiters:  map[domain.Need][]domain.Stream{},
		needed:   map[domain.Stream]int{},
		begunAt:  map[domain.Need]int64{},
	}
}

func (l *lanes) loading(stream domain.Stream) bool { return l.needed[stream] > 0 }

func (l *lanes) ask(needs []domain.Need) {
	for _, need := range needs {
		if _, asked := l.waiters[need]; !asked {
			l.waiters[need] = nil
			l.needed[need.Stream]++
			l.queued[classOf(need)] = append(l.queued[classOf(need)], need)
		}
	}
}

func (l *lanes) await(stream domain.Stream, needs []domain.Need) {
	l.ask(needs)
	if waiters := l.waiters[needs[0]]; !slices.Contains(waiters, stream) {
		l.waiters[needs[0]] = append(waiters, stream)
	}
}

func (l *lanes) startLoads(io effects) {
	for class := range classes {
		for len(l.queued[class]) > 0 && l.out[class] < maxLoadsPerClass {
			n := min(len(l.queued[class]), maxNeedsPerLoad)
			needs := l.queued[class][:n:n]
			l.queued[class] = l.queued[class][n:]
			l.out[class]++
			l.begunAt[needs[0]] = l.projected
			io.load(needs)
		}
	}
}

// releasable takes the offset that the projections have reached, and returns the one that every load
// is sure to have seen. Letting go of more would make a healthy store's answer look stale.
func (l *lanes) releasable(projected int64) int64 {
	l.projected = projected
	for _, begunAt := range l.begunAt {
		projected = min(projected, begunAt)
	}
	return projected
}

// finish closes a load, and returns the streams that waited for it.
func (l *lanes) finish(needs []domain.Need) (woken []domain.Stream) {
	l.out[classOf(needs[0])]--
	delete(l.begunAt, needs[0])
	for _, need := range needs {
		woken = append(woken, l.waiters[need]...)
		delete(l.waiters, need)
		if l.needed[need.Stream]--; l.needed[need.Stream] == 0 {
			delete(l.needed, need.Stream)
		}
	}
	return woken
}

// enter runs a command at once, or parks it behind the others of its stream.
func (s *sequencer) enter(req request, now time.Time) {
	stream := domain.Target(req.cmd)
	s.memory.touch(stream)
	ln := s.lanes.byStream[stream]
	if ln == nil {
		needs := s.execute(req, now)
		if needs == nil {
			return
		}
		ln = &lane{}
		s.lanes.byStream[stream] = ln
		s.lanes.await(stream, needs)
	}
	ln.requests = append(ln.requests, req)
	s.lanes.parked++
	s.scout(ln, now)
}

// scout asks ahead for what parked commands will need, so that one query settles a whole batch of
// client_message_ids. Deciding changes nothing, so it can be tried out of turn.
func (s *sequencer) scout(ln *lane, now time.Time) {
	for ; ln.scouted < len(ln.requests); ln.scouted++ {
		needs := domain.Decide(s.state, ln.requests[ln.scouted].cmd, now.UnixNano(), s.limits).Needs
		if len(needs) > 0 && needs[0].Kind == domain.NeedStream {
			return // nothing can be told until the stream is there
		}
		s.lanes.ask(needs)
	}
}

// loaded takes the result of a load, with the checkpoint that the store had then.
func (s *sequencer) loaded(needs []domain.Need, facts []domain.Fact, checkpoint int64, err error, now time.Time) error {
	if err == nil && checkpoint < s.memory.released {
		err = errStaleLoad
	}
	if err == nil {
		s.memory.learn(facts)
	}
	for _, stream := range s.lanes.finish(needs) {
		if ln := s.lanes.byStream[stream]; ln != nil && s.err == nil {
			s.resume(stream, ln, err != nil, now)
		}
	}
	return err
}

// resume runs a lane until it has to wait again. After a failed load it refuses the whole lane, so
// that no command overtakes an earlier one that its sender is about to retry.
func (s *sequencer) resume(stream domain.Stream, ln *lane, failed bool, now time.Time) {
	for len(ln.requests) > 0 {
		if failed {
			s.reads = append(s.reads, answer{ln.requests[0].done, domain.RefusalReply(errStoreAway), s.stamp.Index + 1, now})
		} else if needs := s.execute(ln.requests[0], now); needs != nil {
			s.lanes.await(stream, needs)
			s.scout(ln, now)
			return
		}
		ln.requests[0] = request{}
		ln.requests, ln.scouted = ln.requests[1:], max(ln.scouted-1, 0)
		s.lanes.parked--
	}
	delete(s.lanes.byStream, stream)
}
