package localstore

import (
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestConcurrentFetchesFillTheCacheOnce(t *testing.T) {
	cache := t.TempDir()
	var fills atomic.Int32
	var group errgroup.Group
	for range 8 {
		group.Go(func() error {
			dir, err := cached(t.Context(), cache, "entry", func(dir string) error {
				fills.Add(1)
				return os.WriteFile(filepath.Join(dir, "file"), nil, 0o644)
			})
			if err == nil {
				_, err = os.Stat(filepath.Join(dir, "file"))
			}
			return err
		})
	}
	check(t, group.Wait())
	if fills.Load() != 1 {
		t.Errorf("filled %d times", fills.Load())
	}
}

func TestAnUnfinishedFetchIsNeverUsed(t *testing.T) {
	cache := t.TempDir()
	_, err := cached(t.Context(), cache, "entry", func(string) error { return errors.New("connection lost") })
	wantError(t, err, "connection lost")

	// What a killed fetch leaves behind.
	check(t, os.MkdirAll(filepath.Join(cache, "entry.partial", "half"), 0o755))
	dir := must(cached(t.Context(), cache, "entry", func(dir string) error {
		return os.Mkdir(filepath.Join(dir, "whole"), 0o755)
	}))(t)
	if entries := must(os.ReadDir(dir))(t); len(entries) != 1 || entries[0].Name() != "whole" {
		t.Errorf("the entry holds %v", entries)
	}
}
