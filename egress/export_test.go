package egress

import (
	"github.com/roomlog/roomlog/domain"
	"github.com/roomlog/roomlog/schemas/pb"
)

// Dispatch delivers a record as if Run had read it.
func (h *Hub) Dispatch(rec *pb.Record) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.dispatchRecord(rec, rec.SizeVT())
}

// Abandon does what Run does when it cannot read a stream's partition.
func (h *Hub) Abandon(stream domain.Stream) { h.abandon(h.partitionOf(stream)) }
