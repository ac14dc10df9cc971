package web

import "slices"

const (
	// These bound the transfers that a face keeps, and the bytes of their buffers. The second
	// has room for two whole bundles, from a host that ignores ranges.
	maxTransfers, maxBuffered = 24, 40 << 20
	// maxSkip is how far a transfer is read in vain, where a new request would be the other way.
	maxSkip = 1 << 20
)

// transfers are those of one face. The last to be used is at the end.
type transfers []*transfer

// add keeps t, at the cost of the one that has been idle longest.
func (ts *transfers) add(t *transfer) {
	*ts = append(*ts, t)
	ts.trim()
}

func (ts *transfers) trim() {
	size := 0
	for _, t := range *ts {
		size += cap(t.buffer)
	}
	for len(*ts) > maxTransfers || size > maxBuffered && len(*ts) > 1 {
		size -= cap((*ts)[0].buffer)
		(*ts)[0].close()
		*ts = slices.Delete(*ts, 0, 1)
	}
}

func (ts *transfers) closeAll() {
	for _, t := range *ts {
		t.close()
	}
	*ts = nil
}

// covering returns the transfer that has r or will come to it soonest, or nil.
func (ts transfers) covering(r record) *transfer {
	best := -1
	for i, t := range ts {
		near := t.whole || r.from-t.end() <= maxSkip
		if t.left().contains(r.extent) && near && (best < 0 || t.end() >= ts[best].end()) {
			best = i
		}
	}
	if best < 0 {
		return nil
	}
	return ts.use(best)
}

// use moves a transfer to the end, and returns it.
func (ts transfers) use(i int) *transfer {
	t := ts[i]
	copy(ts[i:], ts[i+1:])
	ts[len(ts)-1] = t
	return t
}

// buffered returns the data of r if it has come, or nil.
func (ts transfers) buffered(r record) []byte {
	for i, t := range slices.Backward(ts) {
		if (extent{t.bundle, t.start, t.end()}).contains(r.extent) {
			ts.use(i).used += r.size()
			return t.buffer[r.from-t.start : r.to-t.start : r.to-t.start]
		}
	}
	return nil
}

// willPass reports whether any transfer has r, or has yet to come to it.
func (ts transfers) willPass(r record) bool {
	return slices.ContainsFunc(ts, func(t *transfer) bool { return t.left().contains(r.extent) })
}

// hasPassed reports whether a transfer has brought r before, and let go of it. As a rule it is
// then a packet that the file repeats, and what follows it is no more likely to be wanted.
func (ts transfers) hasPassed(r record) bool {
	return slices.ContainsFunc(ts, func(t *transfer) bool { return t.contains(r.extent) && r.from < t.start })
}

// streakBefore returns how many bytes have been used of a transfer that ends where r lies. The
// first record of a section may follow on from any that ends a section.
func (ts transfers) streakBefore(r record) (streak int64) {
	for _, t := range ts {
		adjoins := t.bundle == r.bundle && t.start <= r.from && r.from <= t.to+maxGap
		turnsOver := r.from == r.section.from && !r.isManifest && t.to == t.bundle.RecordsSize()
		if adjoins || turnsOver {
			streak = max(streak, t.used)
		}
	}
	return streak
}
