package udp

import (
	"testing"
	"time"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/frame"
)

func TestPathSize(t *testing.T) {
	type step struct {
		after            time.Duration
		arrives          int // before the Interests are sent; Data if it is odd
		wantSize, wantUp int
	}
	for name, tc := range map[string]struct {
		mtu, route int
		steps      []step
	}{
		"answered":     {0, 65000, []step{{0, 0, 0, 0}, {time.Hour, 101, 0, 0}, {blackHoleDelay / 2, 0, 0, 0}}},
		"fixed":        {1300, 600, []step{{0, 0, 1300, 0}, {time.Hour, 0, 1300, 0}}},
		"narrow route": {0, 1392, []step{{0, 0, 1392, 0}, {blackHoleDelay, 0, 1232, 1392}, {0, 9000, 1392, 0}}},
		"black hole": {0, 0, []step{
			{0, 0, 0, 0}, {blackHoleDelay, 0, 1232, 1420}, {blackHoleDelay, 0, 508, 1232}, {0, 499, 508, 0},
			{minProbeWait, 499, 508, 1232}, {minProbeWait, 499, 508, 0}, {time.Hour, 0, 508, 1232},
			{0, 1232, 1232, 1420}, {0, 1420, 1420, 0},
		}},
	} {
		p, now := newPathSize(tc.mtu, tc.route), time.Now()
		for i, s := range tc.steps {
			now = now.Add(s.after)
			p.received(s.arrives, s.arrives%2 == 1)
			if size, probe := p.ask(now); size != s.wantSize || probe != s.wantUp {
				t.Errorf("%s, step %d: asks for %d and probes for %d", name, i, size, probe)
			}
		}
	}
}

func TestBothWiresCrossANarrowPath(t *testing.T) {
	l := start(t, anyPort, unguarded())
	for _, w := range facetest.DefaultSizes {
		for limit, want := range map[int]int{548: lowestMTU, 1252: frame.SafeMTU, 1472: frame.DefaultMTU} {
			f := dial(t, "udp://"+facetest.NarrowPath(t, uriOf(l), limit), nil)
			for _, silence := range []time.Duration{-2 * blackHoleDelay, -blackHoleDelay, 0} {
				f.path.ask(time.Now().Add(silence))
			}
			f.path.probeAt = time.Time{}
			for id := range 3 {
				facetest.Exchange(t, f, facetest.Request(w.CCNx, id, w.Size))
			}
			if f.path.size != want {
				t.Errorf("%s, where %d bytes fit: settled on %d", w.Wire, limit, f.path.size)
			}
		}
	}
}
