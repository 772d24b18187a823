package load

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	requestsAtOnce = 32
	maxAnswerBytes = 16 << 20
)

// Roomlog is one tenant of a roomlog deployment, spoken to over REST and the game protocol.
type Roomlog struct {
	// APIKey is the tenant's. CreateTenant sets it.
	APIKey string

	url     string
	client  *http.Client
	created []string
}

// NewRoomlog takes the address of a node's public port, or of a proxy before it.
func NewRoomlog(address string) (*Roomlog, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || u.RawQuery+u.Fragment != "" {
		return nil, errors.New("the URL must look like http://host:8080 or https://chat.example.com")
	}
	return &Roomlog{url: strings.TrimRight(u.String(), "/"), client: &http.Client{
		Transport: &http.Transport{MaxIdleConnsPerHost: requestsAtOnce},
		Timeout:   patience,
		// A redirect would take the keys to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Close drops the connections that REST calls have left open.
func (r *Roomlog) Close() { r.client.CloseIdleConnections() }

func (r *Roomlog) as(user string) http.Header {
	header := http.Header{"X-Api-Key": {r.APIKey}}
	if user != "" {
		header.Set("X-User-Id", user)
	}
	return header
}

// CreateTenant makes a tenant, acts for it from now on, and returns its id.
func (r *Roomlog) CreateTenant(ctx context.Context, masterKey string) (string, error) {
	var tenant struct {
		ID     string `json:"tenant_id"`
		APIKey string `json:"api_key"`
	}
	err := r.call(ctx, http.Header{"X-Master-Key": {masterKey}}, http.MethodPost, "/admin/tenants", map[string]string{"name": "bench"}, &tenant)
	r.APIKey = tenant.APIKey
	return tenant.ID, err
}

// CreateRooms implements Target.
func (r *Roomlog) CreateRooms(ctx context.Context, count, size int) ([]Room, error) {
	rooms := newRooms(count, size)
	return rooms, r.create(ctx, rooms)
}

// create makes a group of each room, and gives it the group's id.
func (r *Roomlog) create(ctx context.Context, rooms []Room) error {
	ids := make([]string, len(rooms))
	err := forEach(ctx, len(rooms), requestsAtOnce, func(ctx context.Context, i int) error {
		var created struct {
			ID string `json:"room_id"`
		}
		room := &rooms[i]
		err := r.Call(ctx, room.Users[0], http.MethodPost, "/rooms", map[string]any{"type": "group", "name": room.ID, "members": room.Users}, &created)
		room.ID, ids[i] = created.ID, created.ID
		return err
	})
	for _, id := range ids {
		if id != "" {
			r.created = append(r.created, id)
		}
	}
	return err
}

// DeleteRooms deletes the rooms that CreateRooms has made.
func (r *Roomlog) DeleteRooms(ctx context.Context) error {
	ids := r.created
	r.created = nil
	return forEach(ctx, len(ids), requestsAtOnce, func(ctx context.Context, i int) error {
		return r.Call(ctx, "", http.MethodDelete, "/rooms/"+url.PathEscape(ids[i]), nil, nil)
	})
}

// Call makes a REST request as a user, or with none as the backend. body and out may be nil.
func (r *Roomlog) Call(ctx context.Context, user, method, path string, body, out any) error {
	return r.call(ctx, r.as(user), method, path, body, out)
}

func (r *Roomlog) call(ctx context.Context, header http.Header, method, path string, body, out any) (err error) {
	var data []byte
	if body != nil {
		if data, err = json.Marshal(body); err != nil {
			return err
		}
	}
	answer, err := r.request(ctx, header, method, path, data)
	if err != nil || out == nil {
		return err
	}
	if err := json.Unmarshal(answer, out); err != nil {
		return fmt.Errorf("%s %s: the answer is not roomlog's: %w", method, path, err)
	}
	return nil
}

// request sits out a rate limit, which a deployment in service will have.
func (r *Roomlog) request(ctx context.Context, header http.Header, method, path string, body []byte) ([]byte, error) {
	for began := time.Now(); ; {
		req, err := http.NewRequestWithContext(ctx, method, r.url+path, bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		req.Header = header
		resp, err := r.client.Do(req)
		if err != nil {
			return nil, err
		}
		answer, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswerBytes))
		if err = errors.Join(err, resp.Body.Close()); err != nil || resp.StatusCode < 300 {
			return answer, err
		}
		if resp.StatusCode != http.StatusTooManyRequests || time.Since(began) > patience || !wait.For(ctx, time.Second) {
			return nil, fmt.Errorf("%s %s: %s: %s", method, path, resp.Status, excerpt(answer))
		}
	}
}

// Metrics returns the values of some of the node's Prometheus metrics, which must have no labels.
func (r *Roomlog) Metrics(ctx context.Context, names ...string) ([]float64, error) {
	text, err := r.request(ctx, http.Header{}, http.MethodGet, "/metrics/prometheus", nil)
	if err != nil {
		return nil, err
	}
	values := make([]float64, len(names))
	for i, name := range names {
		_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
		value, _, _ := strings.Cut(rest, "\n")
		if values[i], err = strconv.ParseFloat(value, 64); err != nil {
			return nil, fmt.Errorf("the node does not report %s", name)
		}
	}
	return values, nil
}

// forEach stops at the first error.
func forEach(ctx context.Context, count, atOnce int, do func(ctx context.Context, i int) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for i := 0; i < count && running.Err() == nil; i++ {
		group.Go(func() error { return do(running, i) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return context.Cause(ctx)
}

// excerpt makes a server's words safe to print.
func excerpt(text []byte) string {
	text = bytes.TrimSpace(text)
	return strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) {
			return r
		}
		return ' '
	}, string(text[:min(len(text), 300)]))
}
