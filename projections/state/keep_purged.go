package state

import (
	"context"
	"log/slog"
	"time"

	"github.com/roomlog/roomlog/internal/wait"
)

const (
	purgeInterval = 10 * time.Second
	purgePause    = 100 * time.Millisecond
	purgeTimeout  = time.Minute
)

// KeepPurged removes the rows that deleted rooms leave, until ctx is done.
func (s *Store) KeepPurged(ctx context.Context, logger *slog.Logger) {
	for pause := purgeInterval; wait.For(ctx, pause); {
		step, cancel := context.WithTimeout(ctx, purgeTimeout)
		more, err := s.Purge(step)
		cancel()
		if err != nil && ctx.Err() == nil {
			logger.Warn("deleted rooms could not be purged, and will be tried again", "error", err)
		}
		if pause = purgeInterval; more {
			pause = purgePause
		}
	}
}
