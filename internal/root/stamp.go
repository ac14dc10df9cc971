package root

import (
	"fmt"
	"math"
	"time"

	"github.com/flic-icn/flic/icn"
)

// A Stamp places a publication among the others of its name: later ones have
// higher stamps. It is the version where names hold one, and otherwise the time
// of signing in Unix milliseconds. Both are signed. Zero means that neither is
// stated.
type Stamp uint64

// StampOf returns the stamp of d, which is the root or a chunk of the publication
// with the given full name.
func StampOf(w icn.Wire, fullName icn.Name, d *icn.Data) Stamp {
	p := w.Profile()
	_, version, ok := p.SplitNumber(fullName, p.VersionType)
	if ok && p.Discovery {
		return Stamp(version)
	}
	return Stamp(d.Signature.Time)
}

// Time returns when the publication was signed. Versions are by convention a Unix
// time in milliseconds or microseconds, which their size tells apart for any
// date since 2001. A smaller one is only a counter, and gives the zero time.
func (s Stamp) Time() time.Time {
	switch {
	case s < 1e12 || s > math.MaxInt64:
		return time.Time{}
	case s < 1e15:
		return time.UnixMilli(int64(s)).UTC()
	}
	return time.UnixMicro(int64(s)).UTC()
}

// IsAhead reports whether the publication is dated later than the clock says, and by more than
// clocks commonly differ.
func (s Stamp) IsAhead() bool { return s > math.MaxInt64 || time.Until(s.Time()) > time.Minute }

// String returns words that can follow "the version".
func (s Stamp) String() string {
	t := s.Time()
	if !t.IsZero() {
		return "of " + t.Format("2006-01-02T15:04:05.000Z")
	}
	return fmt.Sprint("numbered ", uint64(s))
}
