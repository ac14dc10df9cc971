package walk

import "github.com/flic-icn/flic/icn"

// FLIC-02 numbers segments in traversal order, so a pointer's name depends on how
// many packets lie below the pointers before it. Until those have come, it can only
// be guessed.

// A forecast is one pass over what follows the packet whose turn it is, which
// takes each pointer for data unless there is a sign that it leads to a manifest.
type forecast struct {
	counters    map[*constructor]uint64 // those that have moved on
	offset, end int64                   // in the data; an estimate
	room        int                     // how many more requests the source wants
}

// foresee asks for counted pointers by the numbers that they will probably have.
func (w *walk) foresee() {
	if !w.counting || w.skipped || w.blind {
		return
	}
	f := forecast{make(map[*constructor]uint64), w.offset, min(w.offset+horizon, w.ranges[len(w.ranges)-1].To), w.config.Source.Room()}
	for i := len(w.stack) - 1; i >= 0 && w.foreseeNode(w.stack[i], &f); i-- {
	}
}

// foreseeNode reports whether the numbers can be foreseen beyond n.
func (w *walk) foreseeNode(n *node, f *forecast) bool {
	for i := n.head; i < len(n.slots); i++ {
		s := &n.slots[i]
		if f.offset >= f.end || s.packet == nil && s.counted() && (f.room <= 0 || w.packets.full()) {
			return false
		}
		switch number := f.count(s); {
		case !s.counted():
		case s.packet == nil:
			if w.request(n, s, f.offset, number) {
				f.room--
			}
		case s.packet.misnamed(number.Value) && s.packet.refs == 1:
			w.askAgain(n, s, f.offset, number)
		}

		child := w.peek(n, s)
		isData := s.packet != nil && s.packet.done && s.packet.Err == nil && !s.packet.isManifest()
		s.group.branches = s.group.branches || child != nil
		switch {
		case child != nil && w.foreseeNode(child, f):
		case child == nil && (isData || s.Size.Set && !s.branch || !s.Size.Set && !s.group.branches):
			f.offset += n.before(i+1) - s.before
		default:
			w.withdrawGuesses(n.slots[i+1:])
			return false
		}
	}
	return true
}

// count returns the segment number of s, as step will count it.
func (f *forecast) count(s *slot) icn.Number {
	if !s.segmented() {
		return icn.Number{}
	}
	c := s.group.constructor
	number, ok := f.counters[c]
	if own := s.segment(); own.Set {
		number = own.Value
	} else if !ok {
		number = c.counter
	}
	f.counters[c] = number + 1
	return icn.Some(number)
}

// withdrawGuesses gives up on those that a manifest before them has made doubtful.
func (w *walk) withdrawGuesses(slots []slot) {
	for i := range slots {
		if p := slots[i].packet; p != nil && p.guessed && !p.done && slots[i].counted() && slots[i].group.branches {
			w.forget(&slots[i])
		}
	}
}

// misnamed reports whether p has not come, and was guessed to have another number.
func (p *packet) misnamed(number uint64) bool {
	return p.guessed && p.segment != number && (!p.done || p.Err != nil)
}

// confirm sees to a guessed packet in its turn, when its name is known.
func (w *walk) confirm(n *node, s *slot) {
	p := s.packet
	switch right := s.counted() && p.segment == s.group.constructor.counter; {
	case p.done && p.Err == nil, right && !p.done:
		return
	case right:
		w.blind = true
	}
	w.askAgain(n, s, w.offset, icn.Number{})
}

func (w *walk) askAgain(n *node, s *slot, offset int64, guess icn.Number) {
	w.config.Source.Cancel(&s.packet.Request)
	s.packet.done, s.packet.Err = false, nil
	w.ask(n, s, offset, guess)
}
