package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	dataSync = unix.O_DSYNC
	// The broker closes a segment once it has cut off a write that failed.
	replacements = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVE | unix.IN_CLOSE_WRITE
)

// watcher reads inotify on demand. An event is queued before the write that caused it returns, which
// libraries that hand events over a channel cannot promise.
type watcher struct {
	fd     int
	dirs   map[uint32]string
	events []byte
}

func newWatcher() (*watcher, error) {
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("start inotify: %w", err)
	}
	return &watcher{fd: fd, dirs: map[uint32]string{}, events: make([]byte, 64<<10)}, nil
}

func (w *watcher) add(dir, name string) error {
	id, err := unix.InotifyAddWatch(w.fd, dir, unix.IN_MODIFY|replacements)
	if err != nil {
		return fmt.Errorf("watch %s: %w", dir, err)
	}
	w.dirs[uint32(id)] = name
	return nil
}

// changes returns the segments that were written since the last call, and the segments and
// directories that came, went or were closed.
func (w *watcher) changes() (grown, replaced []string, missed error) {
	for {
		n, err := unix.Read(w.fd, w.events)
		if errors.Is(err, unix.EAGAIN) {
			break
		} else if err != nil {
			return nil, nil, fmt.Errorf("read inotify: %w", err)
		}
		for events := w.events[:n]; len(events) > 0; {
			id, mask := binary.NativeEndian.Uint32(events), binary.NativeEndian.Uint32(events[4:])
			end := unix.SizeofInotifyEvent + binary.NativeEndian.Uint32(events[12:])
			name := unix.ByteSliceToString(events[unix.SizeofInotifyEvent:end])
			events = events[end:]
			switch {
			case mask&unix.IN_Q_OVERFLOW != 0:
				missed = errMissedChanges
			case mask&unix.IN_IGNORED != 0:
				delete(w.dirs, id)
			case mask&unix.IN_ISDIR == 0 && !strings.HasSuffix(name, segmentSuffix):
			case mask&replacements != 0:
				replaced = append(replaced, path.Join(w.dirs[id], name))
			default:
				grown = append(grown, path.Join(w.dirs[id], name))
			}
		}
		if n < len(w.events)/2 {
			break
		}
	}
	slices.Sort(grown)
	return slices.Compact(grown), replaced, missed
}

func (w *watcher) close() error { return unix.Close(w.fd) }
