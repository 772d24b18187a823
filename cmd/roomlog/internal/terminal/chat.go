package terminal

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"
)

// linesAhead is how many lines may wait while an earlier one is being sent.
const linesAhead = 64

// Chat shows a room and sends lines to it. Lines go by REST, one at a time so that a retry cannot
// change their order. Every message, the user's own too, is shown as it comes from the socket.
type Chat struct {
	Client Client
	Room   string
	// History is how many earlier messages are shown first.
	History int64
	// Follow keeps it running after the end of the input.
	Follow bool
	// RetryFor is the longest outage that it waits out.
	RetryFor time.Duration

	In           io.Reader
	Out, Notices io.Writer
}

// Run returns once the input has ended and all that it sent has been shown, or when ctx is done.
func (c Chat) Run(ctx context.Context) error {
	var room struct {
		LastSeq int64 `json:"last_seq"`
	}
	if err := c.Client.call(ctx, http.MethodGet, c.path(), nil, &room); err != nil {
		return err
	}
	screen, err := openScreen(c.In, c.Out, c.Notices)
	if err != nil {
		return err
	}
	defer screen.restore()

	group, running := errgroup.WithContext(ctx)
	running, stop := context.WithCancel(running)
	defer stop()
	follower := &follower{Chat: c, screen: screen, moved: make(chan struct{}, 1)}
	follower.cursor.Store(max(room.LastSeq-c.History, 0))
	sender := &sender{Chat: c, screen: screen, lastSeq: room.LastSeq}
	group.Go(func() error { return follower.run(running) })
	group.Go(func() error {
		if err := sender.run(running); err != nil || c.Follow && !screen.interactive() {
			return err
		}
		follower.await(running, sender.lastSeq)
		stop()
		return nil
	})
	if err := group.Wait(); err != nil && !errors.Is(err, context.Canceled) {
		return errors.Join(err, sender.outcome())
	}
	return sender.outcome()
}

func (c Chat) path() string { return "/rooms/" + url.PathEscape(c.Room) }

type sender struct {
	Chat
	screen  *screen
	lastSeq int64
	// line counts the lines of the input, and inFlight is set while the last of them has no answer.
	line, refused int
	inFlight      bool
}

func (s *sender) run(ctx context.Context) error {
	lines := make(chan string, linesAhead)
	var readErr error
	// Nothing can interrupt a read of standard input, so this goroutine may last until the process ends.
	go func() {
		defer close(lines)
		readErr = s.screen.readLines(ctx, lines)
	}()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case text, open := <-lines:
			if !open {
				return readErr
			}
			s.line++
			if err := s.send(ctx, text); err != nil {
				return err
			}
		}
	}
}

// send returns an error only if later lines would fare no better.
func (s *sender) send(ctx context.Context, text string) error {
	if strings.TrimSpace(text) == "" {
		return nil
	}
	if !utf8.ValidString(text) {
		s.refuse("it is not UTF-8")
		return nil
	}
	request := map[string]string{"content": text, "client_message_id": rand.Text()}
	s.inFlight = true
	for away := new(outage); ; {
		var answer struct{ Seq int64 }
		err := s.Client.call(ctx, http.MethodPost, s.path()+"/messages", request, &answer)
		if err == nil {
			s.lastSeq, s.inFlight = answer.Seq, false
			return nil
		}
		if r, ok := errors.AsType[*refusal](err); ok && (r.status == http.StatusBadRequest || r.status == http.StatusRequestEntityTooLarge) {
			s.refuse(r.Error())
			return nil
		}
		if err := away.pause(ctx, err, s.RetryFor); err != nil {
			return err
		}
	}
}

func (s *sender) refuse(reason string) {
	s.refused, s.inFlight = s.refused+1, false
	s.screen.notice(fmt.Sprintf("line %d was not sent: %s", s.line, reason))
}

// outcome says which lines did not reach the room.
func (s *sender) outcome() (err error) {
	if s.refused > 0 {
		err = fmt.Errorf("%d of %d lines were not sent", s.refused, s.line)
	}
	if s.inFlight {
		err = errors.Join(err, fmt.Errorf("line %d was not confirmed, and no later one was sent", s.line))
	}
	return err
}
