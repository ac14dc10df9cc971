//go:build !purego

package sha256x2

import (
	"crypto/fips140"
	"encoding/binary"
	"sync"

	"golang.org/x/sys/cpu"
)

// An engine is a set of instructions that can run two lanes.
type engine int

const (
	none engine = iota
	sha
	avx512
)

// maxCall bounds the bytes of one call of the assembly, which cannot be preempted.
const maxCall = 1024 * blockSize

// best returns the engine that beats crypto/sha256 on this processor, if any does.
// With the SHA instructions, a second lane nearly doubles the rate of AMD's processors,
// and adds as little as 4% on Intel's. AVX-512 is for those that lack them.
var best = sync.OnceValue(func() engine {
	_, vendor := cpuid(0)
	switch {
	case fips140.Enabled():
	case sha.runs() && vendor == binary.LittleEndian.Uint32([]byte("AuthenticAMD")):
		return sha
	case !sha.runs() && avx512.runs():
		return avx512
	}
	return none
})

// runs reports whether the processor has e's instructions.
func (e engine) runs() bool {
	if e == avx512 {
		return cpu.X86.HasAVX512F && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512DQ
	}
	if leaves, _ := cpuid(0); leaves < 7 {
		return false
	}
	// The three-operand forms of AVX save copies that would hold up two lanes.
	_, features := cpuid(7)
	return features&(1<<29) != 0 && cpu.X86.HasAVX
}

// one takes s through the whole blocks of p, and returns their size.
func (e engine) one(s *state, p []byte) int {
	if e == avx512 {
		return e.two(s, p, s, p) // which is still faster than crypto/sha256
	}
	size := len(p) &^ (blockSize - 1)
	for i := 0; i < size; i += maxCall {
		oneSHA(s, &p[i], min(size-i, maxCall)/blockSize)
	}
	return size
}

// two takes s through p and t through q, for as many whole blocks as both have, and
// returns their size.
func (e engine) two(s *state, p []byte, t *state, q []byte) int {
	size := min(len(p), len(q)) &^ (blockSize - 1)
	for i := 0; i < size; i += maxCall {
		if n := min(size-i, maxCall) / blockSize; e == avx512 {
			twoAVX512(s, &p[i], t, &q[i], n)
		} else {
			twoSHA(s, &p[i], t, &q[i], n)
		}
	}
	return size
}
