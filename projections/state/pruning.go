package state

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
)

const pruneInterval = 20 * time.Second

// pruning removes a table's expired rows now and then, as part of a call that adds to it.
// So it needs no goroutine, and an idle node sends nothing.
type pruning struct{ last atomic.Pointer[time.Time] }

// queue adds the deletion to a batch if it is due. It passes over rows that others hold.
func (p *pruning) queue(b *pgx.Batch, table, expired string) {
	last := p.last.Load()
	if last != nil && time.Since(*last) < pruneInterval || !p.last.CompareAndSwap(last, new(time.Now())) {
		return
	}
	b.Queue(fmt.Sprintf(`DELETE FROM %[1]s WHERE ctid = ANY (ARRAY(SELECT ctid FROM %[1]s WHERE %[2]s FOR UPDATE SKIP LOCKED))`,
		table, expired))
}
