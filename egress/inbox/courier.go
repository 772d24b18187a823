package inbox

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/egress"
	"github.com/roomlog/roomlog/egress/wire"
	"github.com/roomlog/roomlog/internal/jsonio"
	"github.com/roomlog/roomlog/internal/wait"
	"github.com/roomlog/roomlog/schemas/pb"
)

const (
	notificationBatch = 100
	// A socket keeps this much of what it hears. The rest it reads from the mailbox, when its turn comes.
	maxHeardNotifications = 4096
	maxHeardBytes         = 1 << 20

	takenPause  = 100 * time.Millisecond
	outagePause = time.Second
	readTimeout = 30 * time.Second
)

// Mailboxes reads the notifications that wait for a user.
type Mailboxes interface {
	Notifications(ctx context.Context, caller domain.Caller, afterSeq, lastSeq int64) ([]*pb.HeldNotification, error)
}

// courier writes a user's notifications to one socket, in the order of their seqs and so never twice.
//
// It takes them in the log before it writes them, and afterwards notes what it wrote. So a client that
// has read one and reconnects at once finds it either gone or taken, and then waits for the note.
type courier struct {
	socket *socket
	// Only the goroutine touches these, once there is one. It has written or passed over those up to done.
	done   int64
	finish *pb.FinishNotifications // yet to be noted

	mu         sync.Mutex
	opened     bool
	stopped    bool
	lastSeq    int64 // the highest that is known to exist
	heard      []*pb.HeldNotification
	heardBytes int
	cancel     context.CancelFunc // set while there is a goroutine
	goroutine  sync.WaitGroup
}

// Queued implements egress.MailboxListener.
func (s *socket) Queued(seq int64, n *pb.Notification) {
	c := &s.courier
	c.mu.Lock()
	defer c.mu.Unlock()
	// The hub may be behind the mailbox as it was read.
	if seq <= c.lastSeq {
		return
	}
	c.lastSeq = seq
	if n != nil && len(c.heard) < maxHeardNotifications && c.heardBytes < maxHeardBytes {
		c.heard = append(c.heard, &pb.HeldNotification{Seq: seq, Notification: n})
		c.heardBytes += len(n.Payload)
	}
	c.startLocked()
}

// open must come after the session has started, and before the 101. What is queued later is this
// socket's to write whatever others do; what was queued before, only if no other writes it.
// If it fails, it has started nothing.
func (c *courier) open(ctx context.Context) error {
	box, err := c.readMailbox(ctx)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.opened, c.done, c.lastSeq = true, box.SettledSeq, max(c.lastSeq, box.LastSeq)
	c.forgetLocked(box.LastSeq)
	if c.done < c.lastSeq {
		c.startLocked()
	}
	return nil
}

// stop returns once what was written has been noted, or could not be.
func (c *courier) stop() {
	c.mu.Lock()
	if c.stopped = true; c.cancel != nil {
		c.cancel()
	}
	c.mu.Unlock()
	c.goroutine.Wait()
}

func (c *courier) startLocked() {
	if c.opened && !c.stopped && c.cancel == nil {
		ctx, cancel := context.WithCancel(context.Background())
		c.cancel = cancel
		c.goroutine.Go(func() {
			defer cancel()
			c.run(ctx)
		})
	}
}

func (c *courier) forgetLocked(through int64) {
	for len(c.heard) > 0 && c.heard[0].Seq <= through {
		c.heardBytes -= len(c.heard[0].Notification.Payload)
		c.heard[0] = nil
		c.heard = c.heard[1:]
	}
}

// run outlasts an outage, since the socket's rooms may go on meanwhile. Whatever failed has logged why.
func (c *courier) run(ctx context.Context) {
	for ctx.Err() == nil {
		more, err := c.step(ctx)
		if err != nil {
			wait.For(ctx, outagePause)
		} else if !more {
			return
		}
	}
}

func (c *courier) step(ctx context.Context) (more bool, err error) {
	if c.finish != nil {
		return true, c.note(ctx)
	}
	batch, unheard, idle := c.next()
	if idle {
		return false, nil
	}
	if len(batch) == 0 {
		if batch, err = c.readBacklog(ctx, unheard); len(batch) == 0 {
			return true, err
		}
	}
	return true, c.write(ctx, batch)
}

// next returns the next notifications if they were heard, and else the seq up to which they were not.
// If there are none, the goroutine must end.
func (c *courier) next() (batch []*pb.HeldNotification, unheard int64, idle bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.forgetLocked(c.done)
	if c.done == c.lastSeq {
		c.cancel, c.heard = nil, nil
		return nil, 0, true
	}
	if len(c.heard) == 0 {
		return nil, c.lastSeq, false
	}
	n := 0
	for n < min(len(c.heard), notificationBatch) && c.heard[n].Seq == c.done+1+int64(n) {
		n++
	}
	return slices.Clone(c.heard[:n]), c.heard[0].Seq - 1, false
}

// readBacklog returns nothing if another socket has written the next notifications, or may be doing so.
func (c *courier) readBacklog(ctx context.Context, through int64) (batch []*pb.HeldNotification, err error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	box, err := c.readMailbox(ctx)
	switch {
	case err != nil:
		return nil, err
	case box.SettledSeq > c.done:
		c.done = min(box.SettledSeq, through)
		return nil, nil
	case box.TakenSeq <= c.done:
		batch, err = c.socket.endpoint.Mailboxes.Notifications(ctx, c.socket.session.Caller(), c.done, min(c.done+notificationBatch, through))
	}
	if len(batch) == 0 {
		wait.For(ctx, takenPause)
	}
	return batch, err
}

// write sees its commands through even if the socket closes, so that the next one need not wait.
func (c *courier) write(ctx context.Context, batch []*pb.HeldNotification) error {
	take := &pb.TakeNotifications{Seq: batch[len(batch)-1].Seq}
	if _, err := c.do(context.WithoutCancel(ctx), &pb.Command{Body: &pb.Command_TakeNotifications{TakeNotifications: take}}); err != nil {
		return err
	}
	c.finish = &pb.FinishNotifications{TakenSeq: take.Seq}
	var closed error
	for _, held := range batch {
		if closed = ctx.Err(); closed == nil {
			c.socket.endpoint.Attempted.Inc()
			closed = c.socket.conn.Deliver(notificationFrame(held.Notification))
		}
		if closed != nil {
			break
		}
		c.done, c.finish.WrittenSeq = held.Seq, held.Seq
	}
	return cmp.Or(c.note(ctx), closed)
}

func (c *courier) note(ctx context.Context) error {
	_, err := c.do(context.WithoutCancel(ctx), &pb.Command{Body: &pb.Command_FinishNotifications{FinishNotifications: c.finish}})
	if err == nil {
		c.finish = nil
	}
	return err
}

func (c *courier) readMailbox(ctx context.Context) (*pb.Mailbox, error) {
	reply, err := c.do(ctx, &pb.Command{Body: &pb.Command_GetMailbox{GetMailbox: &pb.GetMailbox{}}})
	return cmp.Or(reply.GetMailbox(), &pb.Mailbox{}), err
}

func (c *courier) do(ctx context.Context, cmd *pb.Command) (*pb.Reply, error) {
	return c.socket.endpoint.Hub.Gateway.Do(ctx, c.socket.session.Caller().On(c.socket.user, cmd))
}

func notificationFrame(n *pb.Notification) wire.Frame {
	return egress.NewFrame("notification", func(w *jsonio.Writer) {
		w.String("notification_id", n.Id).String("topic", n.Topic).String("payload", n.Payload).Int("timestamp", n.CreatedAt/1e9)
	})
}
