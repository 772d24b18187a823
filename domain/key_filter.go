package domain

// keyFilter is a set of key hashes that keeps 32 bits of each, in an open-addressed table. It takes 5
// to 7 bytes a key, where a map would take 10 to 20, and is the one part of a room that grows with its history.
type keyFilter struct {
	slots []uint32 // 0 is empty
	count int
}

func newKeyFilter(hashes []uint64) *keyFilter {
	f := &keyFilter{slots: make([]uint32, slotsFor(len(hashes)))}
	for _, hash := range hashes {
		f.add(hash)
	}
	return f
}

func slotsFor(count int) int { return count*7/4 + 4 }

// find returns the slot that has a hash's fingerprint, or the empty one where it belongs.
func (f *keyFilter) find(hash uint64) (slot *uint32, fingerprint uint32) {
	fingerprint = max(uint32(hash), 1)
	i := int(uint64(fingerprint) * uint64(len(f.slots)) >> 32)
	for f.slots[i] != 0 && f.slots[i] != fingerprint {
		if i++; i == len(f.slots) {
			i = 0
		}
	}
	return &f.slots[i], fingerprint
}

func (f *keyFilter) mayHave(hash uint64) bool {
	slot, _ := f.find(hash)
	return *slot != 0
}

func (f *keyFilter) add(hash uint64) {
	slot, fingerprint := f.find(hash)
	if *slot != 0 {
		return
	}
	*slot = fingerprint
	if f.count++; f.count*5 >= len(f.slots)*4 {
		old := f.slots
		f.slots = make([]uint32, slotsFor(f.count))
		for _, kept := range old {
			if kept != 0 {
				slot, _ = f.find(uint64(kept))
				*slot = kept
			}
		}
	}
}

func (f *keyFilter) size() int {
	if f == nil {
		return 0
	}
	return 4 * len(f.slots)
}
