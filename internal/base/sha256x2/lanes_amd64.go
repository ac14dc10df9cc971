//go:build !purego

package sha256x2

import (
	"crypto/fips140"
	"encoding/binary"
	"sync"

	"golang.org/x/sys/cpu"
)

// maxCall bounds the bytes of one call of the assembly, which cannot be preempted.
const maxCall = 1024 * blockSize

// lanesPay reports whether two lanes beat crypto/sha256 on this processor. A second lane
// nearly doubles the rate of AMD's processors, and adds as little as 4% on Intel's.
var lanesPay = sync.OnceValue(func() bool {
	_, vendor := cpuid(0)
	return lanesRun() && vendor == binary.LittleEndian.Uint32([]byte("AuthenticAMD")) && !fips140.Enabled()
})

// lanesRun reports whether the processor has the instructions that the assembly uses.
func lanesRun() bool {
	const featureLeaf, shaBit = 7, 1 << 29
	lastLeaf, _ := cpuid(0)
	if lastLeaf < featureLeaf {
		return false
	}
	// The three-operand forms of AVX save copies that would hold up two lanes.
	_, features := cpuid(featureLeaf)
	return features&shaBit != 0 && cpu.X86.HasAVX
}

// oneLane takes s through the whole blocks of p, and returns their size.
func oneLane(s *state, p []byte) int {
	size := len(p) &^ (blockSize - 1)
	for i := 0; i < size; i += maxCall {
		oneSHA(s, &p[i], min(size-i, maxCall)/blockSize)
	}
	return size
}

// twoLanes takes s through p and t through q, for as many whole blocks as both have, and
// returns their size.
func twoLanes(s *state, p []byte, t *state, q []byte) int {
	size := min(len(p), len(q)) &^ (blockSize - 1)
	for i := 0; i < size; i += maxCall {
		twoSHA(s, &p[i], t, &q[i], min(size-i, maxCall)/blockSize)
	}
	return size
}
