package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A round of FIPS 180-4 §6.2.2 makes only two new words, e and a. With E[t] and A[t]
// for their values after t rounds, it is
//
//	E[t+1] = Σ1(E[t]) + Ch(E[t], E[t-1], E[t-2])  + A[t-3] + E[t-3] + K[t] + W[t]
//	A[t+1] = Σ0(A[t]) + Maj(A[t], A[t-1], A[t-2]) + E[t+1] - A[t-3]
//
// The two have one shape, so AVX-512's masks and rotations by element let the same
// instructions compute both, for both streams. A vector V[t] holds the two streams'
// E[t] in its low half, and their A[t-2] in its high half. As A lags by two rounds,
// what each half needs of the other lies in V[t-1], and is ready early:
//
//	V[t+1] = Σ(V[t]) + F(V[t], V[t-1], V[t-2]) + swap(V[t-1]) ± V[t-3] + K[t] + W[t]
//
// A block thus takes 66 steps. The first two compute only E, and the last two only A.
// No register is wider than 256 bits, so the processor does not lower its clock.
const lag = 2

// These are truth tables for VPTERNLOGD, whose operands are z, y and x in Go's order.
const (
	x, y, z  = 0xf0, 0xcc, 0xaa
	parity   = x ^ y ^ z
	choice   = y&z | ^y&x
	majority = x&y | x&z | y&z
)

// vectors is the registers of both streams.
type vectors struct {
	// v holds V[t] in v[t%4]. Between blocks, those are the words (e, c), (h, b),
	// (g, a) and (f, d).
	v, saved  [4]VecVirtual
	low, high OpmaskVirtual
	rotations [3]VecVirtual // of Σ1 in the low half, and of Σ0 in the high
	// schedule holds the last sixteen words of the message schedule, with the two
	// streams' side by side.
	schedule [4]VecVirtual
	// negatedK holds -K[t], and negatedKW holds -K[t]-W[t], each for both streams.
	negatedK, negatedKW Mem
}

// stateWords says which words of a state lie in the halves of each of vectors.v.
var stateWords = [4][2]int{{4, 2}, {7, 1}, {6, 0}, {5, 3}}

// withAVX512 emits a function of two lanes.
func withAVX512(order Mem) {
	Pragma("noescape")
	pointer := func(name string) Mem { return Mem{Base: Load(Param(name), GP64())} }
	states, p, q := [2]Mem{pointer("s"), pointer("t")}, pointer("p"), pointer("q")
	n := Load(Param("n"), GP64())
	r := newVectors()
	bigEndian, interleave := YMM(), YMM()
	VBROADCASTI32X4(order, bigEndian)
	VMOVDQU32(table("interleave", 0, 4, 1, 5, 2, 6, 3, 7), interleave)

	r.eachWord(states, func(i Constant, word Mem, v VecVirtual) { VPINSRD(i, word, v, v) })
	Label("block")
	for i, w := range r.schedule {
		VMOVDQU32(p.Offset(16*i), w.AsX())
		VINSERTI32X4(Imm(1), q.Offset(16*i), w, w)
		VPSHUFB(bigEndian, w, w)
		VPERMD(w, interleave, w)
		r.addConstants(i)
	}
	for i, v := range r.v {
		VMOVDQA32(v, r.saved[i])
	}
	for t := range rounds + lag {
		Commentf("Step %d.", t)
		r.step(t)
		if i := 4 + t/4; i < rounds/4 {
			r.words(i, t%4)
		}
	}
	for i, v := range r.v {
		VPADDD(r.saved[i], v, v)
	}
	ADDQ(Imm(blockSize), p.Base)
	ADDQ(Imm(blockSize), q.Base)
	DECQ(n)
	JNZ(LabelRef("block"))
	r.eachWord(states, func(i Constant, word Mem, v VecVirtual) { VPEXTRD(i, v, word) })
	VZEROUPPER()
	RET()
}

func newVectors() *vectors {
	r := &vectors{low: K(), high: K(), negatedK: Mem{Base: GP64()}, negatedKW: Mem{Base: GP64()}}
	var negated []uint32
	for _, k := range roundConstants() {
		negated = append(negated, -k, -k)
	}
	LEAQ(table("negatedConstants", negated...), r.negatedK.Base)
	// A store that straddles two cache lines is slow to reach the loads after it.
	LEAQ(AllocLocal(8*rounds+32).Offset(31), r.negatedKW.Base)
	ANDQ(I8(-32), r.negatedKW.Base)

	bits := GP32()
	MOVL(U32(0b0011), bits)
	KMOVW(bits, r.low)
	KNOTW(r.low, r.high)
	rotations := table("rotations", 6, 6, 2, 2, 11, 11, 13, 13, 25, 25, 22, 22)
	for i := range r.rotations {
		r.rotations[i] = XMM()
		VMOVDQU32(rotations.Offset(16*i), r.rotations[i])
	}
	for i := range r.v {
		r.v[i], r.saved[i], r.schedule[i] = XMM(), XMM(), YMM()
		VPXORD(r.v[i], r.v[i], r.v[i])
	}
	return r
}

// eachWord calls move with each word of the two states, and its place in a vector.
func (r *vectors) eachWord(states [2]Mem, move func(element Constant, word Mem, v VecVirtual)) {
	for i, v := range r.v {
		for element := range 4 {
			move(U8(element), states[element%2].Offset(4*stateWords[i][element/2]), v)
		}
	}
}

// step puts V[t+1] in place of V[t-3].
func (r *vectors) step(t int) {
	v := func(back int) VecVirtual { return r.v[(t+4-back)%4] }
	sum, f, sigma, second, third := XMM(), XMM(), XMM(), XMM(), XMM()
	if t < rounds { // so that one subtraction serves both halves
		VMOVQ(r.negatedKW.Offset(8*t), sum)
		VPSUBD(v(3), sum, r.low, v(3))
	}
	VPSHUFD(Imm(0x4e), v(1), sum)
	VPSUBD(v(3), sum, sum)

	VMOVDQA32(v(2), f)
	VPTERNLOGD(U8(choice), v(1), v(0), r.low, f)
	VPRORVD(r.rotations[0], v(0), sigma)
	VPRORVD(r.rotations[1], v(0), second)
	VPRORVD(r.rotations[2], v(0), third)
	VPTERNLOGD(U8(majority), v(1), v(0), r.high, f)
	VPTERNLOGD(U8(parity), third, second, sigma)
	VPADDD(f, sum, sum)
	switch {
	case t < lag:
		VPADDD(sigma, sum, r.low, v(3))
	case t < rounds:
		VPADDD(sigma, sum, v(3))
	default:
		VPADDD(sigma, sum, r.high, v(3))
	}
}

// words puts the i'th four words of the schedule in place of the oldest. It does
// that in four parts, which fill the gaps of four steps.
func (r *vectors) words(i, part int) {
	w := func(back int) VecVirtual { return r.schedule[(i+4-back)%4] }
	term := YMM()
	switch part {
	case 0:
		VALIGNQ(Imm(1), w(0), w(3), term)
		smallSigma(term, term, 7, 18, 3)
	case 1:
		VALIGNQ(Imm(1), w(2), w(1), term)
	case 2: // The first two words need the last two of the four before,
		VEXTRACTI32X4(Imm(1), w(1), term.AsX())
		smallSigma(term, term, 17, 19, 10)
	case 3: // and the last two need the first two.
		VALIGNQ_Z(Imm(2), w(0), w(0), r.high, term)
		smallSigma(term, term, 17, 19, 10)
	}
	VPADDD(term, w(0), w(0))
	if part == 3 {
		r.addConstants(i)
	}
}

// smallSigma is σ0 or σ1 of §4.1.2.
func smallSigma(in, out Op, rotate1, rotate2, shift uint64) {
	first, second := YMM(), YMM()
	VPRORD(Imm(rotate1), in, first)
	VPRORD(Imm(rotate2), in, second)
	VPSRLD(Imm(shift), in, out)
	VPTERNLOGD(U8(parity), first, second, out)
}

// addConstants fills in negatedKW for the i'th four words of the schedule.
func (r *vectors) addConstants(i int) {
	kw := YMM()
	VMOVDQU32(r.negatedK.Offset(32*i), kw)
	VPSUBD(r.schedule[i%4], kw, kw)
	VMOVDQU32(kw, r.negatedKW.Offset(32*i))
}
