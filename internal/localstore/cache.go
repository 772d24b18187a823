package localstore

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

const (
	cacheVariable = "ROOMLOG_CACHE_DIR"
	fetchTimeout  = time.Hour
)

func cacheDir() (string, error) {
	if dir := os.Getenv(cacheVariable); dir != "" {
		return filepath.Abs(dir)
	}
	if os.Geteuid() == 0 {
		return systemCacheDir, nil
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("find a place for downloads (set %s): %w", cacheVariable, err)
	}
	return filepath.Join(dir, "roomlog"), nil
}

// cached returns the directory cache/name, and has fill make it if it is missing.
// The directory appears whole or not at all, and only one process fills it.
func cached(ctx context.Context, cache, name string, fill func(dir string) error) (string, error) {
	dir := filepath.Join(cache, name)
	if exists(dir) {
		return dir, nil
	}
	if err := makePublicDir(cache); err != nil {
		return "", fmt.Errorf("create the download cache (%s moves it): %w", cacheVariable, err)
	}
	lock, err := lockFile(ctx, dir+".lock", fetchTimeout)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if exists(dir) {
		return dir, nil
	}
	return dir, buildDir(dir, func(partial string) error {
		if err := makePublicDir(partial); err != nil {
			return err
		}
		return fill(partial)
	})
}

// buildDir has build create a directory under another name, and renames it to dir once complete.
func buildDir(dir string, build func(partial string) error) error {
	partial := dir + ".partial"
	if err := os.RemoveAll(partial); err != nil {
		return err
	}
	if err := build(partial); err != nil {
		return errors.Join(err, os.RemoveAll(partial))
	}
	return os.Rename(partial, dir)
}

// makePublicDir creates a directory that every user can read, whatever the umask.
func makePublicDir(dir string) error {
	if exists(dir) {
		return nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return os.Chmod(dir, 0o755)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// findTool looks for a program that a store needs, and otherwise says what the user can do.
func findTool(tool, store, setting string) (string, error) {
	path, err := exec.LookPath(tool)
	if err != nil {
		return "", fmt.Errorf("running %s locally needs %s, which is not on PATH: install it, "+
			"set %s to a server of your own, or use the Compose file in deploy/", store, tool, setting)
	}
	return path, nil
}
