package walk

import "github.com/flic-icn/flic/icn"

// FLIC-02 numbers segments in traversal order, so the name of such a counted pointer depends
// on how many packets lie below the pointers before it. Until those have come, it can only
// be guessed.

// A forecast is one pass over what follows the pointer whose turn it is, which
// takes each pointer for data unless there is a sign that it leads to a manifest.
type forecast struct {
	counters    map[*constructor]uint64 // those that have moved on
	offset, end int64                   // in the data; an estimate
	room        int                     // how many more packets the source wants to be asked for
}

// foresee asks for counted pointers by the numbers that they will probably have.
func (w *walk) foresee() {
	if !w.counting || w.hasSkipped || w.guessesFail {
		return
	}
	room, _ := w.pool.client.Room()
	end := min(w.offset+horizon, w.ranges[len(w.ranges)-1].To)
	f := forecast{make(map[*constructor]uint64), w.offset, end, room}
	for i := len(w.stack) - 1; i >= 0; i-- {
		if !w.foreseeNode(w.stack[i], &f) {
			return
		}
	}
}

// foreseeNode reports whether the numbers can be foreseen beyond n.
func (w *walk) foreseeNode(n *node, f *forecast) bool {
	for i := n.head; i < len(n.slots); i++ {
		s := &n.slots[i]
		unasked := s.counted() && s.packet == nil
		if f.offset >= f.end || unasked && (f.room <= 0 || w.pool.full()) {
			return false
		}
		number := f.count(s)
		if unasked && w.request(n, s, f.offset, number) {
			f.room--
		}
		if s.counted() && s.packet.holders == 1 && s.packet.misnamed(number) {
			w.askAgain(n, s, f.offset, number)
		}

		child := w.peek(n, s)
		s.group.hasBranch = s.group.hasBranch || child != nil
		if child == nil && s.seemsData() {
			f.offset += n.before(i+1) - s.before
		} else if child == nil || !w.foreseeNode(child, f) {
			w.withdrawGuesses(n.slots[i+1:])
			return false
		}
	}
	return true
}

// seemsData reports whether s is known to lead to data, or nothing suggests otherwise.
func (s *slot) seemsData() bool {
	answer := s.answer()
	switch {
	case answer != nil && answer.Err == nil && !isManifest(answer):
		return true
	case s.Size.Set:
		return !s.branch
	}
	return !s.group.hasBranch
}

// count returns the segment number of s, as step will count it.
func (f *forecast) count(s *slot) icn.Number {
	if !s.segmented() {
		return icn.Number{}
	}
	c := s.group.constructor
	counter, ok := f.counters[c]
	if !ok {
		counter = c.counter
	}
	number := s.number(counter)
	f.counters[c] = number + 1
	return icn.Some(number)
}

// withdrawGuesses gives up on those that a manifest before them has made doubtful.
func (w *walk) withdrawGuesses(slots []slot) {
	for i := range slots {
		s := &slots[i]
		if s.packet != nil && s.packet.guessed() && s.answer() == nil && s.counted() && s.group.hasBranch {
			w.forget(s)
		}
	}
}

// misnamed reports whether p has not been had, and was guessed to have another number.
func (p *packet) misnamed(number icn.Number) bool {
	return p.guessed() && p.sequence.Segment != number && !p.arrivedWell()
}

// confirm sees to a guessed packet in its turn, when its name is known.
func (w *walk) confirm(n *node, s *slot) {
	p := s.packet
	right := s.counted() && p.sequence.Segment.Value == s.group.constructor.counter
	if p.arrivedWell() || p.answer == nil && right {
		return
	}
	w.guessesFail = w.guessesFail || right
	w.askAgain(n, s, w.offset, icn.Number{})
}

func (w *walk) askAgain(n *node, s *slot, offset int64, guess icn.Number) {
	w.pool.withdraw(s.packet)
	w.get(n, s, offset, guess)
}
