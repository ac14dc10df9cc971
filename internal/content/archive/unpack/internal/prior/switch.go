package prior

import (
	"slices"
	"time"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/steady"
)

// maxTouched bounds the paths in a lastSwitch.
const maxTouched = 1000

// A lastSwitch says what became of the files after their rows were made.
//
// A switch renames the staged files, and makes links to unchanged ones. That sets their
// time of change, and leaves the rest of their stamps. Going by when it ran spares a look
// at each file afterwards, which is a twelfth of an update that links them all.
type lastSwitch struct {
	// Began is when the staged files could first be reached by other programs. Ended is zero
	// if no file was moved.
	Began, Ended time.Time
	// StampsWrites is as [steady.StampsWrites] says of the folder.
	StampsWrites bool
	// The files from FirstLinked to LastLinked have had links made to them. Those in Touched
	// may have been changed before that, which the link would hide. All are in order.
	FirstLinked, LastLinked string
	Touched                 []string
}

// link adds a file, which comes after the others.
func (s *lastSwitch) link(path string, touched bool) {
	if len(s.Touched) == maxTouched {
		return // so the rest will be read
	}
	if s.FirstLinked == "" {
		s.FirstLinked = path
	}
	s.LastLinked = path
	if touched {
		s.Touched = append(s.Touched, path)
	}
}

// vouchesFor reports whether the file of a row is known to be intact, given its stamp now.
func (s *lastSwitch) vouchesFor(r *row, now steady.Stamp) bool {
	expected := r.stamp
	if now != expected && s.wasAt(now) && s.hasMoved(r) {
		expected.Changed = now.Changed
	}
	return now == expected && (r.facts.has(trusted) || r.facts.has(staged) && s.trusts(r.stamp))
}

// trusts reports whether any write to a staged file has changed the stamp that it was
// staged with. No other program could open it before the switch, so none had it mapped.
func (s *lastSwitch) trusts(staged steady.Stamp) bool {
	return s.StampsWrites && staged.IsPrecise() && staged.IsSettled(s.Began)
}

// wasAt reports whether the switch was running at a stamp's time of change.
func (s *lastSwitch) wasAt(stamp steady.Stamp) bool {
	changed := time.Unix(0, stamp.Changed)
	// The file system's clock is up to a tick behind. Whole seconds may be further.
	isWithin := changed.After(s.Began.Add(-steady.Tick)) && !changed.After(s.Ended) && stamp.IsPrecise()
	return isWithin && stamp.IsSettled(time.Now())
}

func (s *lastSwitch) hasMoved(r *row) bool {
	_, touched := slices.BinarySearchFunc(s.Touched, r.path, memo.Compare)
	linked := memo.Compare(s.FirstLinked, r.path) <= 0 && memo.Compare(r.path, s.LastLinked) <= 0
	return r.facts.has(staged) || linked && !touched
}
