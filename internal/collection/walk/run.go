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
	first int  // the index of its first slot
	taken int  // how many answers have been delivered, or kept in packets
	split bool // so no more answers will come
}

func (r *run) slot(i int) *slot { return &r.node.slots[r.first+i] }

// join asks for slot i of n as part of a run, if it is fit for one.
func (w *walk) join(n *node, i int) bool {
	s := &n.slots[i]
	if s.branch || w.irregular && !s.Size.Set || !w.mayBorrow() || s.Link != nil || s.SegmentID.Set || s.Digest.Type != icn.SHA256 ||
		!w.packets.bypass(s.Digest.Sum, s.segmented()) {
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
		w.growing = r
	}
	s.run, r.Hashes = r, append(r.Hashes, flic.Hash(s.Digest.Sum))
	return true
}

func (w *walk) newRun() (r *run) {
	if last := len(w.spareRuns) - 1; last >= 0 {
		r, w.spareRuns = w.spareRuns[last], w.spareRuns[:last]
		r.Hashes, r.taken, r.split = r.Hashes[:0], 0, false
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
func (w *walk) followRun(n *node, s *slot) (waiting bool, err error) {
	r := s.run
	if r.taken == len(r.Answers) {
		return true, nil
	}
	answer := r.Answers[r.taken]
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
