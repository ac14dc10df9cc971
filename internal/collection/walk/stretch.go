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

// addToStretch asks for slot i of n, whose data is at about offset, as part of a stretch. It
// reports whether the slot is fit for one.
func (w *walk) addToStretch(n *node, i int, offset int64) bool {
	s := &n.slots[i]
	presumedData := !s.branch && (s.Size.Set || !w.irregular)
	if !presumedData || s.Link != nil || !w.options.prompt() || w.isShelved(s) || !w.pool.bypass(s.Digest, s.byPlace()) {
		return false
	}
	st := w.growing
	if st == nil || st.node != n || st.first+len(st.Digests) != i || s.index == 0 {
		w.askForStretch()
		st = w.spareStretches.Get()
		st.node, st.first, st.firstIndex, st.inspected = n, i, s.index, 0
		st.Owner, st.Digests, st.Segments = st, st.Digests[:0], st.Segments[:0]
		st.Name, st.Route, st.Segment = s.group.name, s.group.route, icn.Number{}
		if s.segmented() {
			st.Segment, st.SegmentType = s.segment(), s.group.constructor.SuffixType
		}
		st.Position = w.position(n, s, offset)
		w.growing = st
	}
	st.Digests = append(st.Digests, s.Digest)
	if s.segmented() {
		st.Segments = append(st.Segments, s.segment().Value)
	}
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
			s.packet.own.Packet = append(s.packet.own.Packet[:0], answer.Packet...)
			w.parseOwn(s.packet)
			w.pool.arrived(s.packet, &s.packet.own)
		}
	}
}

// deliverInBulk delivers data from the stretch at the head of n, if there is one, for as long
// as each packet has its stated size and brings the walk to no end or limit. It leaves at least
// the last answer to follow, which makes the checks that are due after them all. Together with
// the fetcher's copying of Interests, that saves 3% of the processor's time over CCNx.
func (w *walk) deliverInBulk(n *node) {
	st := n.slots[n.head].stretch
	if st == nil || w.offset < w.wanted.From {
		return
	}
	end := w.offset + min(int64(w.out.room()), w.wanted.To-w.offset, w.maxSize-(w.offset-w.wanted.From))
	if len(w.sizes) > 0 {
		end = min(end, w.innermost().end)
	}
	for ; st.Used < len(st.Answers)-1; st.Used++ {
		answer, size := &st.Answers[st.Used], int64(len(st.Answers[st.Used].Payload))
		isAsStated := answer.Type == icn.Blob && size > 0 && n.slots[n.head].Size == icn.Some(uint64(size))
		if !isAsStated || w.offset+size >= end {
			return
		}
		w.offset += size
		w.read += size
		w.steps++
		n.head++
		n.leaves.add(answer.Payload)
		w.hash(answer.Payload)
		w.out.append(answer.Payload)
		w.pool.bypassed(st.Digests[st.Used])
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
