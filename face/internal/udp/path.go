package udp

import (
	"cmp"
	"time"

	"github.com/flic-icn/flic/face/internal/frame"
)

const (
	// lowestMTU is what any IPv4 host takes, whatever the options in the header.
	lowestMTU = 508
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
	limit int  // what the URI or the route allows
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
	case route >= frame.MinMTU && route < frame.DefaultMTU:
		return pathSize{limit: route, size: route}
	}
	return pathSize{limit: frame.DefaultMTU}
}

// ask is called as Interests are sent. It returns the size to ask for, and one
// to probe for. Either may be 0.
func (p *pathSize) ask(now time.Time) (size, probe int) {
	if p.unanswered.IsZero() {
		p.unanswered = now
	}
	inUse := cmp.Or(p.size, p.limit)
	canShrink := !p.fixed && inUse > lowestMTU
	if canShrink && now.Sub(p.unanswered) >= blackHoleDelay {
		p.unanswered = now
		if inUse > frame.SafeMTU {
			p.resize(frame.SafeMTU)
		} else {
			p.resize(lowestMTU)
		}
	}
	if p.size == 0 || p.size == p.limit || now.Before(p.probeAt) {
		return p.size, 0
	}
	p.probeAt, p.probeWait = now.Add(p.probeWait), min(2*p.probeWait, maxProbeWait)
	if p.size < frame.SafeMTU {
		return p.size, min(frame.SafeMTU, p.limit)
	}
	return p.size, p.limit
}

// received records the largest of some datagrams, and whether they
// brought Data.
func (p *pathSize) received(largest int, data bool) {
	if data {
		p.unanswered = time.Time{}
	}
	largest = min(largest, p.limit)
	if p.size != 0 && largest > p.size {
		p.unanswered = time.Time{}
		p.resize(largest)
	}
}

func (p *pathSize) resize(size int) {
	p.size, p.probeAt, p.probeWait = size, time.Time{}, minProbeWait
}
