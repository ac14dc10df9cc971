package face

import (
	"cmp"
	"time"
)

const (
	// blackHoleDelay is how long Interests go unanswered before a face suspects
	// that the path drops datagrams of the size in use.
	blackHoleDelay = time.Second
	// Probes for a larger size go out at intervals that double between these.
	minProbeWait, maxProbeWait = 100 * time.Millisecond, 30 * time.Second
)

// A pathSize finds the size of datagram that reaches a dialled face, in the
// manner of RFC 8899. Silence steps it down. A probe, which costs no data when
// it is lost, steps it up again.
type pathSize struct {
	limit int  // what the URI or the first link allows
	fixed bool // by the URI
	size  int  // to ask for; 0 leaves it to the peer

	unanswered time.Time // since when, or zero
	probeAt    time.Time
	probeWait  time.Duration
}

// newPathSize takes the size that the URI sets and the one that the route
// carries. Either may be 0.
func newPathSize(mtu, route int) pathSize {
	switch {
	case mtu != 0:
		return pathSize{limit: mtu, size: mtu, fixed: true}
	case route >= minMTU && route < defaultMTU:
		return pathSize{limit: route, size: route}
	}
	return pathSize{limit: defaultMTU}
}

// ask is called as Interests are sent. It returns the size to ask for, and one
// to probe for. Either may be 0.
func (p *pathSize) ask(now time.Time) (size, probe int) {
	if p.unanswered.IsZero() {
		p.unanswered = now
	} else if size := cmp.Or(p.size, p.limit); now.Sub(p.unanswered) >= blackHoleDelay && !p.fixed && size > lowestMTU {
		if p.unanswered = now; size > safeMTU {
			p.resize(safeMTU)
		} else {
			p.resize(lowestMTU)
		}
	}
	if p.size == 0 || p.size == p.limit || now.Before(p.probeAt) {
		return p.size, 0
	}
	p.probeAt, p.probeWait = now.Add(p.probeWait), min(2*p.probeWait, maxProbeWait)
	if p.size < safeMTU {
		return p.size, min(safeMTU, p.limit)
	}
	return p.size, p.limit
}

// received takes note of the largest of some datagrams, and of whether they
// brought Data.
func (p *pathSize) received(largest int, data bool) {
	if data {
		p.unanswered = time.Time{}
	}
	if largest = min(largest, p.limit); p.size != 0 && largest > p.size {
		p.unanswered = time.Time{}
		p.resize(largest)
	}
}

func (p *pathSize) resize(size int) {
	p.size, p.probeAt, p.probeWait = size, time.Time{}, minProbeWait
}
