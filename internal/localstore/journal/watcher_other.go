//go:build !linux

package journal

import (
	"errors"
	"os"
)

const dataSync = os.O_SYNC

type watcher struct{}

func newWatcher() (*watcher, error) { return nil, errors.ErrUnsupported }

func (*watcher) add(string, string) error { return errors.ErrUnsupported }

func (*watcher) changes() (grown, replaced []string, err error) {
	return nil, nil, errors.ErrUnsupported
}

func (*watcher) close() error { return nil }
