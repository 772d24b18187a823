package state

import (
	"github.com/jackc/pgx/v5"

	"github.com/roomlog/roomlog/domain"
)

type counterChanges map[domain.Slot]int64

// fold handles no type by itself: what takes a number must be stored by another part.
func (c counterChanges) fold(e event) bool {
	if number := domain.NumberTaken(e.Event); number != 0 {
		slot, counter := domain.NumberSlot(number)
		c[slot] = max(c[slot], counter)
	}
	return false
}

func (c counterChanges) plan(p *plan) {
	var rows arrays
	for slot, counter := range c {
		rows.add(int32(slot), counter)
	}
	rows.queue(p.Batch, `
		INSERT INTO counters (slot, counter) SELECT * FROM unnest($1::integer[], $2::bigint[])
		ON CONFLICT (slot) DO UPDATE SET counter = greatest(counters.counter, excluded.counter)`)
}

func loadCounters(b *pgx.Batch, facts wanted) {
	var slots arrays
	for _, f := range facts {
		slots.add(int32(f.Slot))
	}
	slots.queue(b, `
		SELECT w.i, c.counter FROM unnest($1::integer[]) WITH ORDINALITY w (slot, i) JOIN counters c USING (slot)`,
	).Query(eachRow(func(row pgx.Row) error {
		var i int
		var counter int64
		if err := row.Scan(&i, &counter); err != nil {
			return err
		}
		facts.at(i).Counter = counter
		return nil
	}))
}
