package walk

import (
	"encoding/binary"

	"github.com/flic-icn/flic/icn"
)

// seen remembers most of the packets that a walk has lately wanted, which shows whether the
// file repeats any. A mistake costs only a fetch or a copy, so it is a small table in which
// each digest overwrites whichever had its place. An entry holds 30 bits of the digest, and
// a state in the other two.
type seen [1 << 13]uint32

type seenState uint32

const (
	unknown seenState = iota
	awaited           // it has been asked for
	used              // it has had its turn

	stateBits = 3
)

func (s *seen) entry(d icn.Digest) (entry *uint32, tag uint32) {
	bits := binary.LittleEndian.Uint64(d.Sum)
	return &s[bits%uint64(len(s))], uint32(bits>>32) &^ stateBits
}

func (s *seen) state(d icn.Digest) seenState {
	entry, tag := s.entry(d)
	if *entry&^stateBits != tag {
		return unknown
	}
	return seenState(*entry & stateBits)
}

func (s *seen) set(d icn.Digest, state seenState) {
	entry, tag := s.entry(d)
	*entry = tag | uint32(state)
}
