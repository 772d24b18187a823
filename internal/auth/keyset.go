package auth

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/roomlog/roomlog/domain"
)

const (
	keySetFresh = 5 * time.Minute
	// A token with an unknown key id makes for a new fetch, but not more often than this.
	keySetRetry   = time.Second
	keySetTimeout = 5 * time.Second
	// keySetKept is how long a key set still serves while its URL fails.
	keySetKept     = time.Hour
	maxKeySetBytes = 256 << 10
)

// keySets caches tenants' JSON Web Key Sets by URL.
type keySets struct {
	client  *http.Client
	cache   *otter.Cache[string, keySet]
	fetches singleflight.Group
}

type keySet struct {
	keys               keyfunc.Keyfunc // nil if no fetch has succeeded lately
	fetchedAt, triedAt time.Time
}

func newKeySets(client *http.Client) *keySets {
	return &keySets{client: client, cache: otter.Must(&otter.Options[string, keySet]{MaximumSize: 4096})}
}

func (s keySet) knows(token *jwt.Token) bool {
	if s.keys == nil {
		return false
	}
	_, err := s.keys.Keyfunc(token)
	return err == nil
}

func (k *keySets) keyFor(ctx context.Context, url string, token *jwt.Token) (jwt.Keyfunc, error) {
	set, _ := k.cache.GetIfPresent(url)
	if (time.Since(set.fetchedAt) > keySetFresh || !set.knows(token)) && time.Since(set.triedAt) > keySetRetry {
		select {
		case result := <-k.fetches.DoChan(url, func() (any, error) { return k.refresh(url), nil }):
			set = result.Val.(keySet)
		case <-ctx.Done():
		}
	}
	if set.keys == nil {
		return nil, domain.Refuse(domain.CodeUnavailable, "no key set could be read from the tenant's jwks_url")
	}
	return set.keys.Keyfunc, nil
}

func (k *keySets) refresh(url string) keySet {
	set, _ := k.cache.GetIfPresent(url)
	if keys, err := k.fetch(url); err == nil {
		set.keys, set.fetchedAt = keys, time.Now()
	} else if time.Since(set.fetchedAt) > keySetKept {
		set.keys = nil
	}
	set.triedAt = time.Now()
	k.cache.Set(url, set)
	return set
}

func (k *keySets) fetch(url string) (keyfunc.Keyfunc, error) {
	ctx, cancel := context.WithTimeout(context.Background(), keySetTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	resp, err := k.client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("status %d", resp.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxKeySetBytes))
	if err != nil {
		return nil, err
	}
	return keyfunc.NewJWKSetJSON(body)
}
