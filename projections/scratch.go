package projections

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"

	"github.com/roomlog/roomlog/internal/eventlog"
)

// A rebuild or a verification fills scratch tables beside those that serve. This is what the two
// stores' scratch tables have in common.

// NewRunID returns the letters and digits that end the names of one run's scratch tables. No run
// reuses another's, so the last writes of one that was killed cannot land in the next one's tables.
func NewRunID() string { return strings.ToLower(rand.Text()[:10]) }

// CatchUp brings scratch tables up to the checkpoints of the tables that serve.
type CatchUp func(ctx context.Context, live []eventlog.Position) error

// ErrSwapLate says that a swap was given up, with nothing changed, so as not to hold up the service
// any longer. It can be tried again.
var ErrSwapLate = errors.New("the swap would have held up the service for too long")

// Differs is told of a table whose rows for a stream are not what the log gives. The stream is
// named by its key, or is "partition N" or "slot N" for rows that belong to none.
type Differs func(stream, table string)
