package face

import (
	"net"
	"sync"
	"testing"
	"time"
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

// narrowPath returns the URI of a relay to a listener that drops larger datagrams.
func narrowPath(t *testing.T, uri string, limit int) string {
	near, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	far := rawDial(t, uri)
	var relay sync.WaitGroup
	t.Cleanup(func() {
		_, _ = near.Close(), far.Close()
		relay.Wait()
	})
	pump := func(read func([]byte) (int, error), write func([]byte) (int, error)) {
		for buf := make([]byte, 1<<16); ; {
			if n, err := read(buf); err != nil {
				return
			} else if n <= limit {
				_, _ = write(buf[:n])
			}
		}
	}
	var back sync.Once
	relay.Go(func() {
		pump(func(b []byte) (int, error) {
			n, from, err := near.ReadFrom(b)
			back.Do(func() {
				relay.Go(func() { pump(far.Read, func(b []byte) (int, error) { return near.WriteTo(b, from) }) })
			})
			return n, err
		}, far.Write)
	})
	return near.LocalAddr().String()
}

func TestBothWiresCrossANarrowPath(t *testing.T) {
	l := start(t, local(t, "udp"), ListenOptions{}, newSizedHandler)
	for _, w := range defaultSizes {
		for limit, want := range map[int]int{548: lowestMTU, 1252: safeMTU, 1472: defaultMTU} {
			f := dial(t, "udp://"+narrowPath(t, l.URI(), limit), DialOptions{}).(*udpFace)
			for _, silence := range []time.Duration{-2 * blackHoleDelay, -blackHoleDelay, 0} {
				f.path.ask(time.Now().Add(silence))
			}
			f.path.probeAt = time.Time{}
			for id := range 3 {
				exchange(t, f, request(w.ccnx, id, w.size))
			}
			if f.path.size != want {
				t.Errorf("%s, where %d bytes fit: settled on %d", w.wire, limit, f.path.size)
			}
		}
	}
}

func TestQUICConnectsWhere1200BytesFit(t *testing.T) {
	for _, scheme := range []string{"quic", "https"} {
		l := start(t, local(t, scheme), ListenOptions{}, newSizedHandler)
		e, _ := parseURI(l.URI())
		e.host, e.port, _ = net.SplitHostPort(narrowPath(t, "udp://"+e.address(), 1200))
		f := dial(t, e.String(), DialOptions{})
		for _, w := range defaultSizes {
			exchange(t, f, request(w.ccnx, 1, w.size))
		}
	}
}
