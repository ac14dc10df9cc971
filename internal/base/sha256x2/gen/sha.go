package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// Each SHA instruction waits for the one before, so those of a second stream are
// put in the gaps.

// A lane is the registers of one stream.
type lane struct {
	state, data Mem
	// abef and cdgh hold the working variables, as SHA256RNDS2 takes them.
	abef, cdgh VecPhysical
	// schedule holds the last sixteen words of the message schedule.
	schedule [4]VecPhysical
	scratch  VecPhysical
	saved    Mem // abef and cdgh at the start of the block
}

// X0 is the implicit operand of SHA256RNDS2, and X15 holds the byte order.
var laneRegisters = [][7]VecPhysical{{X1, X2, X3, X4, X5, X6, X7}, {X8, X9, X10, X11, X12, X13, X14}}

// withSHA emits a function with a lane for each pair of parameters: a state, and
// the data.
func withSHA(constants, order Mem, parameters ...[2]string) {
	Pragma("noescape")
	var lanes []lane
	for i, p := range parameters {
		r := laneRegisters[i]
		lanes = append(lanes, lane{
			state: Mem{Base: Load(Param(p[0]), GP64())}, data: Mem{Base: Load(Param(p[1]), GP64())},
			abef: r[0], cdgh: r[1], schedule: [4]VecPhysical(r[2:6]), scratch: r[6], saved: AllocLocal(32),
		})
	}
	n, k := Load(Param("n"), GP64()), Mem{Base: GP64()}
	LEAQ(constants, k.Base)
	MOVOU(order, X15)
	each := func(emit func(lane)) {
		for _, l := range lanes {
			emit(l)
		}
	}

	each(lane.load)
	Label("block")
	each(lane.begin)
	for i := range 16 {
		Commentf("Rounds %d to %d.", 4*i, 4*i+3)
		each(func(l lane) { l.words(i) })
		each(func(l lane) { l.rounds(i, k.Offset(16*i)) })
	}
	each(lane.end)
	DECQ(n)
	JNZ(LabelRef("block"))
	each(lane.store)
	RET()
}

// load reads the state, whose words are in the order a to h.
func (l lane) load() {
	MOVOU(l.state, l.scratch)
	MOVOU(l.state.Offset(16), l.cdgh)
	MOVO(l.cdgh, l.abef)
	SHUFPS(Imm(0x11), l.scratch, l.abef) // f e b a, from the lowest word up
	SHUFPS(Imm(0xbb), l.scratch, l.cdgh) // h g d c
}

// store undoes load.
func (l lane) store() {
	MOVO(l.abef, l.scratch)
	SHUFPS(Imm(0xbb), l.cdgh, l.scratch)
	SHUFPS(Imm(0x11), l.cdgh, l.abef)
	MOVOU(l.scratch, l.state)
	MOVOU(l.abef, l.state.Offset(16))
}

func (l lane) begin() {
	MOVOU(l.abef, l.saved)
	MOVOU(l.cdgh, l.saved.Offset(16))
}

// end adds the state from before the block, and moves on to the next.
func (l lane) end() {
	MOVOU(l.saved, l.scratch)
	PADDD(l.scratch, l.abef)
	MOVOU(l.saved.Offset(16), l.scratch)
	PADDD(l.scratch, l.cdgh)
	ADDQ(Imm(blockSize), l.data.Base)
}

// words puts the i'th four words of the schedule in place of the oldest.
func (l lane) words(i int) {
	w := func(back int) VecPhysical { return l.schedule[(i+4-back)%4] }
	if i < 4 {
		MOVOU(l.data.Offset(16*i), w(0))
		PSHUFB(X15, w(0))
		return
	}
	SHA256MSG1(w(3), w(0))
	VPALIGNR(Imm(4), w(2), w(1), l.scratch)
	PADDD(l.scratch, w(0))
	SHA256MSG2(w(1), w(0))
}

// rounds does the i'th four rounds, whose constants are at k.
func (l lane) rounds(i int, k Mem) {
	VPADDD(k, l.schedule[i%4], X0)
	SHA256RNDS2(X0, l.abef, l.cdgh)
	PSHUFD(Imm(0x0e), X0, X0)
	SHA256RNDS2(X0, l.cdgh, l.abef)
}
