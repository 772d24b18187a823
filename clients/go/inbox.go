package roomlog

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
)

// InboxOptions say where an Inbox starts.
type InboxOptions struct {
	// Cursors are an earlier inbox's, to go on from. A room that has none is delivered from its first message.
	Cursors map[string]Cursor
	// History is how many past messages of each room the first connection delivers, if Cursors is nil.
	History int64
}

const maxMarks = 10_000

// Inbox is a user's session: all their rooms over one socket.
type Inbox struct {
	api     *UserAPI
	link    *link
	history int64
	cursors cursors
	online  atomic.Pointer[socket]

	marks       *outbox
	mu          sync.Mutex
	unsentMarks map[markKey]*int64
}

type markKey struct{ kind, roomID string }

// Inbox returns a user's session, which is offline until it is run.
func (c Client) Inbox(token Token, options InboxOptions) *Inbox {
	in := &Inbox{link: newLink(c, token), history: max(options.History, 0), marks: newOutbox(maxMarks), unsentMarks: map[markKey]*int64{}}
	in.api = &UserAPI{roomAdmin{rest{client: c, tokens: in.link.tokens}}}
	in.cursors.byRoom = maps.Clone(options.Cursors)
	in.link.serve = in.serve
	in.link.address = func(ctx context.Context, _ string) (string, http.Header, error) {
		ticket, err := in.api.CreateSocketToken(ctx)
		return "/ws?token=" + url.QueryEscape(ticket), nil, err
	}
	return in
}

// Run keeps the inbox online until the context ends, and calls the handler on its own goroutine.
// It may then be run again, and goes on where it stopped. It returns the context's error, or the
// refusal of a StaticToken, with which waiting sends fail too.
func (in *Inbox) Run(ctx context.Context, handle func(Event)) error { return in.link.run(ctx, handle) }

// API returns the same user's REST calls: rooms, members, history, edits, reactions and search.
func (in *Inbox) API() *UserAPI { return in.api }

// Cursors returns a copy of how far each room has been delivered, the event being handled included.
// It is nil until there is something to go on from.
func (in *Inbox) Cursors() map[string]Cursor { return in.cursors.snapshot() }

// Send puts a message in the outbox, which stores it once, however many connections that takes.
// Sends keep their order. It does not block, and fails only with CodeOutboxFull.
func (in *Inbox) Send(roomID string, draft Draft) (*Pending, error) {
	draft = draft.withID()
	return in.link.outbox.add(func(s *socket) (Receipt, error) {
		ack, err := s.request(object{"type": "send_message", "room_id": roomID, "data": draft})
		if err != nil {
			return Receipt{}, err
		}
		return Receipt{ack.MessageID, ack.Seq}, nil
	})
}

// MarkRead moves the user's read cursor, now or once online. A refusal comes as a [Warning].
// It does not block, and fails only with CodeOutboxFull.
func (in *Inbox) MarkRead(roomID string, seq int64) error {
	return in.mark(markKey{"read", roomID}, seq)
}

// MarkDelivered is MarkRead for the delivered cursor.
func (in *Inbox) MarkDelivered(roomID string, seq int64) error {
	return in.mark(markKey{"ack", roomID}, seq)
}

// SetTyping tells the room's other members, if the inbox is online. Repeat true every few seconds while it holds.
func (in *Inbox) SetTyping(roomID string, typing bool) {
	kind := "typing.stop"
	if typing {
		kind = "typing.start"
	}
	if s := in.online.Load(); s != nil {
		s.send(object{"type": kind, "room_id": roomID})
	}
}

// mark raises the room's mark that is yet to be sent, or else queues one.
func (in *Inbox) mark(key markKey, seq int64) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if unsent := in.unsentMarks[key]; unsent != nil {
		*unsent = max(*unsent, seq)
		return nil
	}
	_, err := in.marks.add(func(s *socket) (Receipt, error) {
		in.mu.Lock()
		if in.unsentMarks[key] == &seq {
			delete(in.unsentMarks, key)
		}
		in.mu.Unlock()
		err := s.command(object{"type": key.kind, "room_id": key.roomID, "seq": seq})
		if err != nil && !asError(err).Retryable {
			s.warn(err)
		}
		return Receipt{}, err
	})
	if err == nil {
		in.unsentMarks[key] = &seq
	}
	return err
}

func (in *Inbox) serve(s *socket, handle func(Event)) error {
	rooms := timeline{&in.cursors, in.api, handle}
	if err := rooms.catchUp(s.ctx, in.history); err != nil {
		return err
	}
	// Not sooner: a first connection starts at each room's end, which would then be past the user's own sends.
	s.tasks.Go(func() { in.link.outbox.pump(s) })
	s.tasks.Go(func() { in.marks.pump(s) })
	in.online.Store(s)
	defer in.online.Store(nil)
	handle(Online{})
	for {
		f, err := s.next()
		switch {
		case err != nil:
			return err
		case f.notice != nil:
			handle(f.notice)
		case f.Version > 0:
			if err := rooms.live(s.ctx, f.RoomEvent); err != nil {
				return err
			}
		}
	}
}
