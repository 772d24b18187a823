package load

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

// PageLength is how many messages a call for a page gets.
const PageLength = 50

// API is a server's HTTP interface for a backend.
type API interface {
	Target
	// address is a host and port that speak plain HTTP.
	address() string
	// send stores a room's message number seq, and page reads the messages up to its head.
	send(room *Room, seq int64) call
	page(room *Room) call
}

// call is a request, and what its answer must hold.
type call struct {
	method, path string
	headers      string // each ends in CRLF
	body         []byte
	// The answer has this text so many times.
	expect []byte
	times  int
}

// Callers is keep-alive connections that each have a room, and make one call at a time.
type Callers struct {
	api   API
	rooms []Room
}

// NewCallers creates a room for each connection.
func NewCallers(ctx context.Context, api API, count int) (*Callers, error) {
	rooms, err := api.CreateRooms(ctx, count, 2)
	return &Callers{api, rooms}, err
}

func (c *Callers) send(room *Room) call {
	room.Head++
	return c.api.send(room, room.Head)
}

// Sends measures sends. Each answer must give the next number in its room.
func (c *Callers) Sends(ctx context.Context, window time.Duration, probes Probes) (Result, error) {
	return c.run(ctx, window, probes, c.send)
}

// Pages measures reads of each room's last messages, after it has sent those that are lacking.
func (c *Callers) Pages(ctx context.Context, window time.Duration, probes Probes) (Result, error) {
	err := forEach(ctx, len(c.rooms), len(c.rooms), func(ctx context.Context, i int) error {
		room := &c.rooms[i]
		return c.converse(ctx, func() bool { return room.Head < PageLength }, func() call { return c.send(room) })
	})
	if err != nil {
		return Result{}, err
	}
	return c.run(ctx, window, probes, c.api.page)
}

// NewRooms measures the creation of groups, each with one user who did not exist. The API must be a Roomlog.
func (c *Callers) NewRooms(ctx context.Context, window time.Duration, probes Probes) (Result, error) {
	var made atomic.Int64
	return c.run(ctx, window, probes, func(room *Room) call {
		return c.api.(*Roomlog).newRoom(room.Users[0], room.Users[1]+"-"+strconv.FormatInt(made.Add(1), 10))
	})
}

// run counts each answer as an ack.
func (c *Callers) run(ctx context.Context, window time.Duration, probes Probes, next func(*Room) call) (result Result, err error) {
	if err := optional(ctx, probes.Prepare); err != nil {
		return Result{}, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var answered atomic.Int64
	var stopped atomic.Bool
	var callers sync.WaitGroup
	for i := range c.rooms {
		callers.Go(func() {
			more := func() bool {
				answered.Add(1)
				return !stopped.Load()
			}
			if err := c.converse(ctx, more, func() call { return next(&c.rooms[i]) }); err != nil {
				fail(err)
			}
		})
	}
	wait.For(ctx, min(window/3, maxWarmUp))
	err = probes.measure(ctx, window, func() (got, _ tally) { return tally{acks: answered.Load()}, tally{} }, &result)
	stopped.Store(true)
	finished := probes.finish(ctx, func(ctx context.Context) error {
		callers.Wait()
		return context.Cause(ctx)
	}, &result)
	return result, errors.Join(err, finished)
}

// converse makes calls on one connection while there are more. http.Client would cost as much as the server does.
func (c *Callers) converse(ctx context.Context, more func() bool, next func() call) error {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", c.api.address())
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	in := bufio.NewReaderSize(conn, 32<<10)
	var out []byte
	var answer bytes.Buffer
	for more() {
		call := next()
		out = fmt.Appendf(out[:0], "%s %s HTTP/1.1\r\nHost: %s\r\n%sContent-Length: %d\r\n\r\n%s",
			call.method, call.path, c.api.address(), call.headers, len(call.body), call.body)
		if err := call.exchange(conn, out, in, &answer); err != nil {
			return fmt.Errorf("%s %s: %w", call.method, call.path, err)
		}
	}
	return nil
}

func (c call) exchange(conn net.Conn, request []byte, in *bufio.Reader, answer *bytes.Buffer) error {
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	if _, err := conn.Write(request); err != nil {
		return err
	}
	resp, err := http.ReadResponse(in, nil)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	answer.Reset()
	if _, err := answer.ReadFrom(resp.Body); err != nil {
		return err
	}
	if resp.StatusCode >= 300 || bytes.Count(answer.Bytes(), c.expect) != c.times {
		return fmt.Errorf("the answer should have %s %d times, and is %s: %s", c.expect, c.times, resp.Status, excerpt(answer.Bytes()))
	}
	return nil
}
