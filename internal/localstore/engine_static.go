//go:build static

package localstore

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
)

// hostExecutable is chhost/cmd/chhost, which `make dist` builds for the same target first.
//
//go:embed chhost.bin
var hostExecutable []byte

// engineHost returns the command that hosts the ClickHouse engine, unpacked to the cache.
func (s *Stack) engineHost(ctx context.Context) (command, error) {
	cache, err := cacheDir()
	if err != nil {
		return command{}, err
	}
	sum := sha256.Sum256(hostExecutable)
	dir, err := cached(ctx, cache, fmt.Sprintf("chhost-%x", sum[:8]), func(dir string) error {
		return os.WriteFile(filepath.Join(dir, "chhost"), hostExecutable, 0o755)
	})
	return command{Path: filepath.Join(dir, "chhost")}, err
}
