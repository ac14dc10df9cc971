package native

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

const (
	// A match grows from an anchor: bytes that are just the same in both versions. The first
	// anchorSize of them are looked up by a hash of hashBits.
	anchorSize, hashBits = 8, 17
	// Only every indexStride'th old place is indexed, and maxTries of those with the right
	// hash are compared.
	indexStride, maxTries = 2, 16
	// An anchor begins a new match only if the present one would get more than
	// maxWrong of its bytes wrong. Fewer cost less to correct.
	maxWrong = 12
)

// A match says that the fresh bytes from one offset up to another are much like the old ones
// that lie shift bytes further on.
type match struct{ from, to, shift int }

// sides returns the bytes that m pairs up.
func (m match) sides(old, fresh []byte) (_, _ []byte) {
	return old[m.from+m.shift : m.to+m.shift], fresh[m.from:m.to]
}

// An aligner finds matches. Its time is linear in the bytes, whatever they are.
type aligner struct {
	old, fresh []byte
	// latest has the last old place with each hash, and earlier the one before each place
	// with the same. Places count in strides from 1, so that 0 stands for none.
	latest  [1 << hashBits]int32
	earlier []int32
	matches []match
}

// align returns matches that are in order and apart. They are valid until the next call.
func (a *aligner) align(old, fresh []byte) []match {
	a.old, a.fresh, a.matches = old, fresh, a.matches[:0]
	a.index()
	var present match // as far as its anchor goes
	for i := 0; i+anchorSize <= len(fresh); {
		if a.agrees(i, present.shift) {
			i += commonPrefix(fresh[i:], old[i+present.shift:])
			continue
		}
		anchor := a.longestAnchor(i)
		if !a.beats(anchor, present.shift) {
			i = max(i+1, anchor.to-anchorSize)
			continue
		}
		present = a.handOver(present, anchor)
		i = anchor.to
	}
	present.to = a.growForward(present, len(fresh))
	a.add(present)
	return a.matches
}

func hash(b []byte) uint64 {
	const odd = 0x9E3779B97F4A7C15
	return binary.LittleEndian.Uint64(b) * odd >> (64 - hashBits)
}

func (a *aligner) index() {
	clear(a.latest[:])
	a.earlier = append(slices.Grow(a.earlier[:0], len(a.old)/indexStride+1), 0)
	for at := 0; at+anchorSize <= len(a.old); at += indexStride {
		latest := &a.latest[hash(a.old[at:])]
		place := int32(len(a.earlier))
		a.earlier = append(a.earlier, *latest)
		*latest = place
	}
}

// longestAnchor returns the longest exact match that it finds from i on, which may be empty.
func (a *aligner) longestAnchor(i int) match {
	best := match{from: i, to: i}
	place := a.latest[hash(a.fresh[i:])]
	for tries := 0; place != 0 && tries < maxTries; tries++ {
		at := int(place-1) * indexStride
		to := i + commonPrefix(a.fresh[i:], a.old[at:])
		if to > best.to {
			best.to, best.shift = to, at-i
		}
		place = a.earlier[place]
	}
	return best
}

// agrees reports whether the fresh byte at i is the old one at that shift.
func (a *aligner) agrees(i, shift int) bool {
	return uint(i+shift) < uint(len(a.old)) && a.old[i+shift] == a.fresh[i]
}

// beats reports whether an anchor is worth leaving the match that has this shift.
func (a *aligner) beats(anchor match, shift int) bool {
	var wrong int
	for i := anchor.from; i < anchor.to && wrong <= maxWrong; i++ {
		if !a.agrees(i, shift) {
			wrong++
		}
	}
	return wrong > maxWrong
}

// handOver shares out the bytes between two anchors. It adds the first match, and returns the
// second. What suits neither is left to be literal.
func (a *aligner) handOver(first, second match) match {
	end, start := a.growForward(first, second.from), a.growBackward(second, first.to)
	if start < end {
		start = a.bestCut(start, end, first.shift, second.shift)
		end = start
	}
	first.to, second.from = end, start
	a.add(first)
	return second
}

func (a *aligner) add(m match) {
	if m.to > m.from {
		a.matches = append(a.matches, m)
	}
}

// score is what the byte at i is worth to a match. A match thus grows for as long as
// most of its bytes agree.
func (a *aligner) score(i, shift int) int {
	if a.agrees(i, shift) {
		return 1
	}
	return -1
}

// growForward returns the end, up to limit, that gives m the best score.
func (a *aligner) growForward(m match, limit int) int {
	var sum, best int
	for i := m.to; i < limit; i++ {
		sum += a.score(i, m.shift)
		if sum > best {
			best, m.to = sum, i+1
		}
	}
	return m.to
}

// growBackward returns the start, down to limit, that gives m the best score. It gives up
// once the score has fallen far.
func (a *aligner) growBackward(m match, limit int) int {
	const hopeless = 256
	var sum, best int
	for i := m.from - 1; i >= limit && sum > best-hopeless; i-- {
		sum += a.score(i, m.shift)
		if sum > best {
			best, m.from = sum, i
		}
	}
	return m.from
}

// bestCut returns where, in bytes that two matches both want, the first should give way.
func (a *aligner) bestCut(from, to, firstShift, secondShift int) (cut int) {
	cut = from
	var sum, best int
	for i := from; i < to; i++ {
		sum += a.score(i, firstShift) - a.score(i, secondShift)
		if sum > best {
			best, cut = sum, i+1
		}
	}
	return cut
}

// commonPrefix returns how many bytes at the start of a and b are the same.
func commonPrefix(a, b []byte) (n int) {
	size := min(len(a), len(b))
	for ; n+8 <= size; n += 8 {
		differing := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:])
		if differing != 0 {
			return n + bits.TrailingZeros64(differing)/8
		}
	}
	for n < size && a[n] == b[n] {
		n++
	}
	return n
}
