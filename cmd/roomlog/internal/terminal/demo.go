package terminal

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

// WithDemo returns the client as a user of the demo tenant that `roomlog dev` keeps in dir, and that
// tenant's room. It returns fs.ErrNotExist if dir has none.
func (c Client) WithDemo(ctx context.Context, dir, user string) (Client, string, error) {
	// The directory has a tenant for each kind of broker that has run on it.
	paths, err := fs.Glob(os.DirFS(dir), "*/demo.json")
	if err != nil {
		return c, "", err
	}
	problem := fs.ErrNotExist
	for _, path := range paths {
		var demo struct {
			Key  string `json:"api_key"`
			Room string `json:"room_id"`
		}
		path = filepath.Join(dir, path)
		data, err := os.ReadFile(path)
		if err == nil {
			err = json.Unmarshal(data, &demo)
		}
		if err != nil {
			return c, "", fmt.Errorf("read %s: %w", path, err)
		}
		c = c.WithKey(demo.Key, user)
		err = c.call(ctx, http.MethodGet, "/rooms?limit=1", nil, new(any))
		if refused, ok := errors.AsType[*refusal](err); !ok || refused.status != http.StatusUnauthorized {
			return c, demo.Room, err
		}
		problem = fmt.Errorf("%s refuses this user of the demo tenant in %s: %w", c.base, dir, err)
	}
	return c, "", problem
}
