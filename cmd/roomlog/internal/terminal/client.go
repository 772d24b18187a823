// Package terminal is the client behind `roomlog token`, `chat` and `health`. It reaches a node only
// through its public API, and imports nothing of the server.
package terminal

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	requestTimeout = 30 * time.Second
	// maxAnswerBytes holds the largest message that a node can be set to take, with every byte escaped.
	maxAnswerBytes = 8 << 20
)

// Client calls one address with one credential.
type Client struct {
	base   string
	header http.Header
	http   *http.Client
}

// NewClient returns a client with no credential. An address without a scheme is taken as http.
func NewClient(address string) (Client, error) {
	if address = strings.TrimSpace(address); !strings.Contains(address, "://") {
		address = "http://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || strings.ContainsAny(address, "?#") {
		return Client{}, errors.New("the URL must be like http://127.0.0.1:8080 or https://chat.example.com")
	}
	return Client{base: strings.TrimRight(u.String(), "/"), header: http.Header{}, http: &http.Client{
		Timeout: requestTimeout,
		// A redirect would take the API key to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// WithKey returns the client as a user for whom the tenant's API key vouches.
func (c Client) WithKey(key, user string) Client {
	c.header = http.Header{"X-Api-Key": {key}, "X-User-Id": {user}}
	return c
}

// WithToken returns the client as the user of a token or a personal key.
func (c Client) WithToken(token string) Client {
	c.header = http.Header{"Authorization": {"Bearer " + token}}
	return c
}

// Token issues a user token. A ttl of 0 takes the node's default, and an empty name changes none.
func (c Client) Token(ctx context.Context, ttl time.Duration, displayName string) (string, error) {
	request := struct {
		TTL  int64  `json:"ttl_seconds,omitzero"`
		Name string `json:"display_name,omitzero"`
	}{int64(ttl / time.Second), displayName}
	var answer struct{ Token string }
	err := c.call(ctx, http.MethodPost, "/tokens", request, &answer)
	return printable(answer.Token), err
}

// Health returns why the node cannot serve or, with live, only whether it fails to answer.
func (c Client) Health(ctx context.Context, live bool) error {
	path := "/health"
	if live {
		path += "/live"
	}
	return c.call(ctx, http.MethodGet, path, nil, new(struct{}))
}

// refusal is the node's answer to what it did not do. Every other error is the connection's.
type refusal struct {
	text      string
	status    int
	retryable bool
}

func (r *refusal) Error() string { return printable(r.text) }

func statusRefusal(status int, body []byte) *refusal {
	var answer struct {
		Error  struct{ Message string }
		Reason string
	}
	text := fmt.Sprint(status, " ", http.StatusText(status))
	if json.Unmarshal(body, &answer) == nil && answer.Error.Message+answer.Reason != "" {
		text = fmt.Sprintf("%s%s (%s)", answer.Error.Message, answer.Reason, text)
	}
	return &refusal{text, status, status >= 500 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout}
}

func (c Client) call(ctx context.Context, method, path string, request, answer any) (err error) {
	var data []byte
	if request != nil {
		if data, err = json.Marshal(request); err != nil {
			return err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(data))
	if err != nil {
		return err
	}
	req.Header = c.header.Clone()
	req.Header.Set("Content-Type", "application/json")
	resp, err := c.http.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if data, err = io.ReadAll(io.LimitReader(resp.Body, maxAnswerBytes)); err != nil {
		return err
	}
	if resp.StatusCode >= 300 {
		return statusRefusal(resp.StatusCode, data)
	}
	if err := json.Unmarshal(data, answer); err != nil {
		return &refusal{text: fmt.Sprintf("%s does not answer like roomlog: %v", c.base, err)}
	}
	return nil
}
