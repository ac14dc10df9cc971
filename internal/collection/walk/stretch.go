package walk

import (
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// A stretch is neighbouring slots of one group that are asked for as one sequence. Most
// pointers lead to data that is wanted once, and go this way. They have no packet in the
// pool: each payload goes from the source straight to the output.
type stretch struct {
	fetch.Sequence
	node       *node
	first      int // the place of its first slot in the node
	firstIndex int // and in the group
	inspected  int // how many of the answers
}

// addToStretch asks for slot i of n as part of a stretch, and reports whether it is fit for one.
func (w *walk) addToStretch(n *node, i int) bool {
	s := &n.slots[i]
	presumedData := !s.branch && (s.Size.Set || !w.irregular)
	namedByGroup := s.Link == nil && !s.SegmentID.Set
	if !presumedData || !namedByGroup || !w.options.prompt() || !w.pool.bypass(s.Digest, s.segmented()) {
		return false
	}
	st := w.growing
	if st == nil || st.node != n || st.first+len(st.Digests) != i || s.index == 0 {
		w.askForStretch()
		st = w.spareStretches.Get()
		st.node, st.first, st.firstIndex, st.inspected = n, i, s.index, 0
		st.Owner, st.Digests = st, st.Digests[:0]
		st.Name, st.Route, st.Segment = s.group.name, s.group.route, icn.Number{}
		if s.segmented() {
			st.Segment, st.SegmentType = s.segment(), s.group.constructor.SuffixType
		}
		w.growing = st
	}
	st.Digests = append(st.Digests, s.Digest)
	s.stretch = st
	return true
}

// askForStretch gives the source the stretch that has been growing, if any.
func (w *walk) askForStretch() {
	if w.growing != nil {
		w.pool.client.Ask(&w.growing.Sequence)
		w.growing = nil
	}
}

// inspect looks at the new answers of st. A slot that turns out to lead to a manifest gets
// a packet as well, from which that can be opened ahead of its turn.
func (w *walk) inspect(st *stretch) {
	for ; st.inspected < len(st.Answers); st.inspected++ {
		answer := &st.Answers[st.inspected]
		w.pool.sawSize(len(answer.Packet))
		if !isManifest(answer) {
			continue
		}
		s := &st.node.slots[st.first+st.inspected]
		var isNew bool
		s.packet, isNew = w.pool.hold(s.Digest)
		if isNew {
			w.address(st.node, s, icn.Number{})
			s.packet.adopt(w.wire, answer.Packet)
			w.pool.arrived(s.packet, &s.packet.own)
		}
	}
}

// leaveStretch is for s, the first slot that is left in its stretch, when its turn is over.
func (w *walk) leaveStretch(s *slot) {
	st := s.stretch
	if st.Used < len(st.Answers) {
		s.stretch = nil
		st.Used++
		w.pool.bypassed(s.Digest)
		if st.Used < len(st.Digests) {
			return
		}
	}
	// Unless the stretch is over, s is being skipped before its answer has come. The other
	// answers would wait for that one, so they are asked for anew if they are wanted.
	n := st.node
	for i := st.first + st.Used; i < st.first+len(st.Digests); i++ {
		n.slots[i].stretch = nil
		n.asked, n.settled = n.head, n.head
		w.pool.held--
	}
	w.pool.client.Drop(&st.Sequence)
	w.spareStretches.Put(st)
}
