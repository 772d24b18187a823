package dev

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
)

const demoCampaign = "demo"

// demoTenant is kept in the data directory, since the service itself keeps only a hash of its key.
type demoTenant struct {
	ID     string `json:"tenant_id"`
	APIKey string `json:"api_key"`
	RoomID string `json:"room_id"`
	// Filled is set once the tenant has all of the demo's conversations.
	Filled bool `json:"filled"`
}

func (t *demoTenant) as(user string) http.Header {
	return http.Header{"X-Api-Key": {t.APIKey}, "X-User-Id": {user}}
}

// demoTenant returns the tenant of an earlier run, or makes a new one if that is gone or its key has changed.
func (s *Stack) demoTenant(ctx context.Context, c client) (*demoTenant, error) {
	path, t := s.demoPath(), &demoTenant{}
	data, err := os.ReadFile(path)
	if err == nil {
		if err := json.Unmarshal(data, t); err != nil {
			return nil, fmt.Errorf("read %s: %w", path, err)
		}
		err = c.call(ctx, http.MethodGet, "/rooms/"+t.RoomID, t.as("alice"), nil, nil)
		if refused, ok := errors.AsType[*statusError](err); !ok || refused.status != http.StatusUnauthorized {
			return t, nil
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	t = &demoTenant{}
	if err := t.create(ctx, c, s.cfg.MasterAPIKey); err != nil {
		return nil, fmt.Errorf("create the demo tenant: %w", err)
	}
	return t, s.saveDemo(t)
}

func (s *Stack) demoPath() string { return filepath.Join(s.dataDir, "demo.json") }

func (s *Stack) saveDemo(t *demoTenant) error {
	data, err := json.Marshal(t)
	if err != nil {
		return err
	}
	return writePrivate(s.demoPath(), data)
}

// create makes a campaign whose session room both kinds of client can use: REST by its id, and a
// game socket by the campaign's.
func (t *demoTenant) create(ctx context.Context, c client, masterKey string) error {
	if err := c.call(ctx, http.MethodPost, "/admin/tenants", http.Header{"X-Master-Key": {masterKey}}, object{"name": "Demo"}, t); err != nil {
		return err
	}
	players := object{"participants": []object{{"user_id": "alice", "display_name": "Alice"}, {"user_id": "bob", "display_name": "Bob"}}}
	if err := c.call(ctx, http.MethodPut, "/campaigns/"+demoCampaign, t.as("alice"), players, nil); err != nil {
		return err
	}
	return c.call(ctx, http.MethodPost, "/campaigns/"+demoCampaign+"/sessions", t.as("alice"), object{}, t)
}
