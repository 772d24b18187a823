package localstore

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
)

const pollInterval = 25 * time.Millisecond

// errLocked means that another process still held a lock when the wait for it ended.
var errLocked = errors.New("another process holds the lock")

// lockFile waits for an exclusive lock on path. The lock lasts until every copy of
// the returned file is closed, those that child processes inherited included.
func lockFile(ctx context.Context, path string, patience time.Duration) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDONLY, 0o600)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(patience); ; time.Sleep(pollInterval) {
		err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		switch {
		case err == nil:
			return file, nil
		case !errors.Is(err, syscall.EWOULDBLOCK):
		case ctx.Err() != nil:
			err = context.Cause(ctx)
		case time.Now().After(deadline):
			err = errLocked
		default:
			continue
		}
		file.Close()
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
}
