package store

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/flic-icn/flic"
)

// hints remembers where the packets that follow recently served ones are. A
// hint is a tag from the key, a seat in [openPacks] and a position in that
// pack's table. It may be wrong, and is believed only once the row agrees.
type hints [1 << 15][4]atomic.Uint64

func (h *hints) set(key []byte) (set *[4]atomic.Uint64, tag uint64) {
	return &h[int(binary.BigEndian.Uint16(key))%len(h)], uint64(binary.BigEndian.Uint32(key[2:]) | 1)
}

func (h *hints) add(key []byte, seat, position int) {
	set, tag := h.set(key)
	hint := tag<<32 | uint64(seat)<<16 | uint64(position)
	// Move the others down, over an older hint for the key or else the oldest.
	for i := range set {
		older := set[i].Load()
		set[i].Store(hint)
		if hint = older; hint>>32 == tag || hint == 0 {
			return
		}
	}
}

func (h *hints) find(key *flic.Hash) (seat, position int, ok bool) {
	set, tag := h.set(key[:])
	for i := range set {
		if hint := set[i].Load(); hint>>32 == tag {
			return int(uint16(hint >> 16)), int(uint16(hint)), true
		}
	}
	return 0, 0, false
}
