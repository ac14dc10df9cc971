package walk

import (
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// Most pointers lead to data that comes in order and is used at once. They are
// asked for in runs, and never have a packet: the payload goes from the source's
// buffer to the output. A pointer gets its packet only if the source splits the
// run, or the answer comes before its turn.

// A run is neighbouring slots of one group, asked for together.
type run struct {
	fetch.Run
	node  *node
	first int     // the index of its first slot
	sizes []int32 // that its pointers state, or -1
	taken int     // how many answers have been delivered, or kept in packets
	split bool    // so no more answers will come
}

func (r *run) slot(i int) *slot { return &r.node.slots[r.first+i] }

func (r *run) add(s *slot) {
	size := int32(-1)
	if s.Size.Set {
		size = int32(s.Size.Value)
	}
	s.run, r.Hashes, r.sizes = r, append(r.Hashes, flic.Hash(s.Digest.Sum)), append(r.sizes, size)
}

// plain reports whether s seems to lead to data, which a run can ask for.
func (s *slot) plain() bool {
	return !s.branch && s.Link == nil && !s.SegmentID.Set && s.Digest.Type == icn.SHA256
}

// join asks for slot i of n as part of a run, if it is fit for one.
func (w *walk) join(n *node, i int) bool {
	s := &n.slots[i]
	if !s.plain() || w.irregular && !s.Size.Set || !w.mayBorrow() || !w.packets.bypass(s.Digest.Sum, s.segmented()) {
		return false
	}
	r := w.growing
	if r == nil || r.node != n || r.first+len(r.Hashes) != i || s.index == 0 {
		w.startRun()
		r = w.newRun()
		r.node, r.first, r.Name, r.Route, r.Segment = n, i, s.group.name, s.group.route, icn.Number{}
		if s.segmented() {
			r.Segment, r.SegmentType = s.segment(), s.group.constructor.SuffixType
		}
		r.Hashes, r.sizes = slices.Grow(r.Hashes, s.group.end-i), slices.Grow(r.sizes, s.group.end-i)
		w.growing = r
	}
	r.add(s)
	return true
}

// extend adds to the growing run the slots that follow it, as far as they have sizes
// and the lookahead would come to join each. It returns how many that was.
func (w *walk) extend(l *lookahead) (count int) {
	r := w.growing
	if l.over() || l.offset < l.ranges[0].From {
		return 0
	}
	next := r.first + len(r.Hashes)
	last := r.slot(len(r.Hashes) - 1)
	slots, segmented := r.node.slots[next:max(next, min(last.group.end, next+l.room))], last.segmented()
	var size int64
	for limit := min(l.left, l.ranges[0].To-l.offset); count < len(slots) && size < limit; count++ {
		s := &slots[count]
		if s.requested() || !s.Size.Set || !s.plain() || w.packets.full() || !w.packets.bypass(s.Digest.Sum, segmented) {
			break
		}
		r.add(s)
		size += int64(s.Size.Value)
	}
	l.room -= count
	l.pass(size)
	return count
}

func (w *walk) newRun() (r *run) {
	if last := len(w.spareRuns) - 1; last >= 0 {
		r, w.spareRuns = w.spareRuns[last], w.spareRuns[:last]
		r.Hashes, r.sizes, r.taken, r.split = r.Hashes[:0], r.sizes[:0], 0, false
		return r
	}
	r = new(run)
	r.Split = func(i int) *fetch.Request {
		r.split = true
		if p, isNew := w.leave(r, i); isNew {
			return &p.Request
		}
		return nil
	}
	return r
}

// startRun hands the source the run that has been growing, if any.
func (w *walk) startRun() {
	if r := w.growing; r != nil {
		w.growing, w.runs = nil, append(w.runs, r)
		w.config.Source.StartRun(&r.Run)
	}
}

// leave gives slot i of r a packet instead. If that is new, it is yet to be got.
func (w *walk) leave(r *run, i int) (_ *packet, isNew bool) {
	s := r.slot(i)
	w.packets.held--
	s.run = nil
	if s.packet, isNew = w.packets.hold(s.Digest); isNew {
		w.aim(r.node, s, icn.Number{})
	}
	return s.packet, isNew
}

// followRun is follow for a slot that is in a run.
func (w *walk) followRun(n *node, r *run) (waiting bool, err error) {
	if r.taken == len(r.Answers) {
		return true, nil
	}
	w.deliverQuiet(n, r)
	s, answer := r.slot(r.taken), r.Answers[r.taken]
	if !w.out.ready(len(answer.Payload)) {
		w.release() // which gives s a packet
		return false, nil
	}
	w.packets.passed(r.Hashes[r.taken][:], len(answer.Packet))
	s.run, r.taken = nil, r.taken+1
	if err := w.step(n, s); err != nil {
		return false, err
	}
	return false, w.deliver(n, s, answer.Payload)
}

// deliverQuiet delivers the next answers of r, for as long as each has its stated
// size and brings the walk to no limit. It leaves at least the last, whose turn does
// the checks that are due after them all.
func (w *walk) deliverQuiet(n *node, r *run) {
	if w.offset < w.From || n.leafSum != nil {
		return
	}
	room := min(w.quiet(), int64(w.out.room()))
	var size int64
	first := r.taken
	for ; r.taken < len(r.Answers)-1; r.taken++ {
		a := &r.Answers[r.taken]
		if int(r.sizes[r.taken]) != len(a.Payload) || size+int64(len(a.Payload)) >= room {
			break
		}
		size += int64(len(a.Payload))
		w.packets.passed(r.Hashes[r.taken][:], len(a.Packet))
		w.hash(a.Payload)
		w.out.append(a.Payload)
	}
	count := r.taken - first
	n.head, w.steps, w.offset, w.read = n.head+count, w.steps+int64(count), w.offset+size, w.read+size
	if n.leaf >= 0 {
		n.leaf += size
	}
}

// keepAnswers copies those that have not had their turn, before the source takes
// their memory back, and retires the runs that are over.
func (w *walk) keepAnswers() {
	over := 0
	for _, r := range w.runs {
		for ; r.taken < len(r.Answers); r.taken++ {
			if p, isNew := w.leave(r, r.taken); isNew {
				p.Packet = append(p.Packet[:0], r.Answers[r.taken].Packet...)
				p.Err = w.config.Wire.ParseData(p.Packet, &p.Data)
				w.packets.arrived(p)
			}
		}
		if !r.split && r.taken < len(r.Hashes) {
			break
		}
		over++
	}
	w.spareRuns = append(w.spareRuns, w.runs[:over]...)
	w.runs = slices.Delete(w.runs, 0, over)
}

// splitRuns gives every slot that is in a run a packet instead.
func (w *walk) splitRuns() {
	w.config.Source.SplitRuns()
	w.keepAnswers()
}
