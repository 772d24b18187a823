package roomlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
)

// link keeps a socket open and its token fresh.
type link struct {
	client Client
	tokens *tokens
	outbox *outbox
	// address returns the path and the headers of the next socket.
	address func(ctx context.Context, token string) (string, http.Header, error)
	// serve uses a socket until it fails. It tells the handler when it is Online.
	serve func(s *socket, handle func(Event)) error

	running atomic.Bool
}

func newLink(c Client, token Token) *link {
	return &link{client: c, tokens: newTokens(token), outbox: newOutbox(cmp.Or(c.OutboxLimit, 1000))}
}

// hopeless marks a failure that reconnecting would not cure.
type hopeless struct{ error }

func (h hopeless) Unwrap() error { return h.error }

func (l *link) run(ctx context.Context, handle func(Event)) error {
	if l.running.Swap(true) {
		return &Error{Code: CodeConflict, Message: "Run is running already"}
	}
	defer l.running.Store(false)
	var refused string
	failures := 0
	watch := func(e Event) {
		if _, is := e.(Online); is {
			failures = 0
		}
		handle(e)
	}
	for ; ; failures++ {
		token, wait, err := l.useOneSocket(ctx, refused, watch)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if refused = ""; HasCode(err, CodeAuthentication) {
			refused = token
		}
		if errors.As(err, new(hopeless)) || HasCode(err, CodeAuthentication, CodeTokenUnavailable) && !l.tokens.renewable() {
			l.outbox.clear(asError(err))
			return asError(err)
		}
		handle(Reconnecting{asError(err)})
		if !sleep(ctx, cmp.Or(wait, backoff(failures))) {
			return ctx.Err()
		}
	}
}

// useOneSocket returns the socket's last token, the wait that the server asked for, and why it ended.
func (l *link) useOneSocket(ctx context.Context, refused string, handle func(Event)) (string, time.Duration, error) {
	if err := l.client.checkURL(); err != nil {
		return "", 0, hopeless{err}
	}
	held, err := l.tokens.get(ctx, refused)
	if err != nil {
		return "", 0, err
	}
	conn, err := l.dial(ctx, held.text)
	if err != nil {
		return held.text, 0, err
	}
	s := newSocket(ctx, conn, cmp.Or(l.client.Heartbeat, 15*time.Second))
	s.tasks.Go(func() { held = l.keepFresh(s, held) })
	served := l.serve(s, handle)
	err = s.finish(served)
	// A room's events come again on the next socket, but a notification does not.
	for len(s.frames) > 0 {
		if f := <-s.frames; f.notice != nil {
			handle(f.notice)
		}
	}
	if errors.As(served, new(hopeless)) {
		err = served
	}
	return held.text, s.reconnectAfter, err
}

func (l *link) dial(ctx context.Context, token string) (*websocket.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	path, header, err := l.address(ctx, token)
	if err != nil {
		return nil, err
	}
	options := &websocket.DialOptions{HTTPClient: l.client.http(), HTTPHeader: header}
	conn, resp, err := websocket.Dial(ctx, l.client.address(path), options) //nolint:bodyclose // Dial closes it
	var withURL *url.Error
	if resp != nil && err != nil {
		return nil, fmt.Errorf("open a socket: HTTP %d", resp.StatusCode)
	} else if errors.As(err, &withURL) {
		return nil, fmt.Errorf("open a socket: %w", withURL.Err) // the URL may hold a token
	}
	return conn, err
}

// keepFresh renews the socket's token until it closes, and returns the last one that it had.
func (l *link) keepFresh(s *socket, held heldToken) heldToken {
	var refused string
	failures := 0
	for wait := time.Until(held.renewAt); sleep(s.ctx, wait); {
		next, err := l.tokens.get(s.ctx, refused)
		if err == nil && next.text != held.text {
			_, err = s.request(object{"type": "auth.refresh", "token": next.text})
		}
		if err == nil {
			held, failures, wait = next, 0, time.Until(next.renewAt)
			continue
		}
		if !asError(err).Retryable {
			refused = next.text
		}
		if s.ctx.Err() == nil {
			s.warn(err)
		}
		failures++
		wait = backoff(failures)
	}
	return held
}
