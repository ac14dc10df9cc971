//go:build !purego

package sha256x2

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
)

const blockSize = sha256.BlockSize

func newPaired() Digest {
	if !lanesPay() {
		return nil
	}
	return &paired{state: initial()}
}

func sumTwo(a, b []byte) (sumA, sumB [sha256.Size]byte) {
	if !lanesPay() {
		return sha256.Sum256(a), sha256.Sum256(b)
	}
	var endA, endB [2 * blockSize]byte
	s, t := initial(), initial()
	wholeA, wholeB := len(a)&^(blockSize-1), len(b)&^(blockSize-1)
	lastA, lastB := pad(&endA, a[wholeA:], uint64(len(a))), pad(&endB, b[wholeB:], uint64(len(b)))
	both(&s, a[:wholeA], &t, b[:wholeB])
	both(&s, lastA, &t, lastB)
	return encode(&s), encode(&t)
}

// both takes s through all of p, and t through all of q.
func both(s *state, p []byte, t *state, q []byte) {
	n := twoLanes(s, p, t, q)
	oneLane(s, p[n:])
	oneLane(t, q[n:])
}

// A state is the eight words that pass from one block to the next.
type state = [8]uint32

// initial is the state of FIPS 180-4 §5.3.3.
func initial() state {
	return state{0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19}
}

// A paired is a Digest with two lanes.
type paired struct {
	state  state
	length uint64
	rest   [blockSize]byte // begins with what follows the last whole block
}

func (*paired) Paired() bool   { return true }
func (*paired) Size() int      { return sha256.Size }
func (*paired) BlockSize() int { return blockSize }
func (d *paired) Reset()       { *d = paired{state: initial()} }

func (d *paired) Write(p []byte) (int, error) {
	rest := p[d.align(p):]
	copy(d.rest[:], rest[oneLane(&d.state, rest):])
	d.length += uint64(len(rest))
	return len(p), nil
}

// align writes as much of p as ends the block that has been begun, if any.
func (d *paired) align(p []byte) int {
	used := d.length % blockSize
	if used == 0 {
		return 0
	}
	n := copy(d.rest[used:], p)
	d.length += uint64(n)
	if d.length%blockSize == 0 {
		oneLane(&d.state, d.rest[:])
	}
	return n
}

func (d *paired) Sum(dst []byte) []byte {
	var end [2 * blockSize]byte
	s := d.state
	oneLane(&s, pad(&end, d.rest[:d.length%blockSize], d.length))
	sum := encode(&s)
	return append(dst, sum[:]...)
}

func (d *paired) SumBeside(message, p []byte) (_ [sha256.Size]byte, n int) {
	var end [2 * blockSize]byte
	whole := len(message) &^ (blockSize - 1)
	last := pad(&end, message[whole:], uint64(len(message)))
	s := initial()
	n = d.align(p) // which leaves d at the end of a block, or nothing of p
	n += d.beside(&s, message[:whole], p[n:])
	n += d.beside(&s, last, p[n:])
	return encode(&s), n
}

// beside takes s through blocks, and d through up to as many of p. It returns how
// many bytes of p that was.
func (d *paired) beside(s *state, blocks, p []byte) int {
	n := twoLanes(s, blocks, &d.state, p)
	oneLane(s, blocks[n:])
	d.length += uint64(n)
	return n
}

// pad returns the last one or two blocks of a message of the given length, in
// which rest follows the whole blocks (§5.1.1). It builds them in zeros.
func pad(zeros *[2 * blockSize]byte, rest []byte, length uint64) []byte {
	zeros[copy(zeros[:], rest)] = 0x80
	size := (len(rest) + 8 + blockSize) &^ (blockSize - 1)
	binary.BigEndian.PutUint64(zeros[size-8:], 8*length)
	return zeros[:size]
}

func encode(s *state) (sum [sha256.Size]byte) {
	for i, word := range s {
		binary.BigEndian.PutUint32(sum[4*i:], word)
	}
	return sum
}

// A saved Digest is magic, the state, a block that holds the rest, and the length.
const (
	magic     = "sha\x03"
	restAt    = len(magic) + sha256.Size
	lengthAt  = restAt + blockSize
	savedSize = lengthAt + 8
)

func (d *paired) MarshalBinary() ([]byte, error) {
	words := encode(&d.state)
	var rest [blockSize]byte
	copy(rest[:], d.rest[:d.length%blockSize])
	return binary.BigEndian.AppendUint64(slices.Concat([]byte(magic), words[:], rest[:]), d.length), nil
}

func (d *paired) UnmarshalBinary(b []byte) error {
	if len(b) != savedSize || string(b[:len(magic)]) != magic {
		return errors.New("it is not the saved state of a SHA-256")
	}
	for i := range d.state {
		d.state[i] = binary.BigEndian.Uint32(b[len(magic)+4*i:])
	}
	d.rest, d.length = [blockSize]byte(b[restAt:]), binary.BigEndian.Uint64(b[lengthAt:])
	return nil
}
