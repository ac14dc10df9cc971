package ring

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"sync/atomic"
	"unsafe"
)

const (
	slotSize   = 16
	bucketSize = 16 * slotSize
	// indexShare is how many times larger the file is than its index. That gives a slot to
	// each KiB, and few packets are smaller.
	indexShare = 1024 / slotSize
	// maxPacket is more than any wire allows. It bounds what a damaged slot can claim.
	maxPacket = 128 << 10
)

// An index says where packets lie. Its memory is shared with other processes, and may
// hold anything.
type index struct {
	memory []byte
	// capacity is how many bytes of packets the file holds.
	capacity uint64
}

// A place is where a packet was put.
type place struct {
	position uint64
	length   int
}

func (x index) head() *atomic.Uint64 { return (*atomic.Uint64)(unsafe.Pointer(&x.memory[0])) }

// reserve returns the position for size more bytes.
func (x index) reserve(size int) uint64 { return x.head().Add(uint64(size)) - uint64(size) }

// bucket returns the slots among which a key is, and its check. Keys may be consecutive.
func (x index) bucket(key uint64) (slots []byte, check uint32) {
	const odd = 0x9E3779B97F4A7C15
	buckets := x.memory[bucketSize:]
	i, rest := bits.Mul64(key*odd, uint64(len(buckets)/bucketSize))
	return buckets[i*bucketSize:][:bucketSize], uint32(rest >> 32)
}

func checkOf(slot []byte) uint32 { return binary.NativeEndian.Uint32(slot[8:]) }

func placeOf(slot []byte) place {
	return place{binary.NativeEndian.Uint64(slot), int(min(binary.NativeEndian.Uint32(slot[12:]), maxPacket))}
}

// age returns how many bytes have been put from p on. An empty slot is the oldest.
func (x index) age(p place) uint64 {
	if p.length == 0 {
		return math.MaxUint64
	}
	return x.head().Load() - p.position
}

// find returns the place of a key, unless that has been overwritten.
func (x index) find(key uint64) (_ place, ok bool) {
	slots, check := x.bucket(key)
	for slot := range slices.Chunk(slots, slotSize) {
		if checkOf(slot) == check {
			p := placeOf(slot)
			return p, x.age(p) <= x.capacity
		}
	}
	return place{}, false
}

// add records the place of a key in its own slot, or else in the oldest.
func (x index) add(key uint64, p place) {
	slots, check := x.bucket(key)
	var chosen []byte
	var oldest uint64
	for slot := range slices.Chunk(slots, slotSize) {
		if checkOf(slot) == check {
			chosen = slot
			break
		}
		age := x.age(placeOf(slot))
		if age >= oldest {
			chosen, oldest = slot, age
		}
	}
	binary.NativeEndian.PutUint64(chosen, p.position)
	binary.NativeEndian.PutUint32(chosen[8:], check)
	binary.NativeEndian.PutUint32(chosen[12:], uint32(p.length))
}
