package fetch_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/fetchtest"
)

// damaged answers as c does, but with one byte of each payload changed.
func damaged(c *fetchtest.Content) func(*icn.Interest) face.Packet {
	return func(in *icn.Interest) face.Packet {
		packet := bytes.Clone(c.Find(in))
		if packet == nil {
			return noRoute(in)
		}
		packet[len(packet)/2] ^= 1
		return face.Packet{Bytes: packet}
	}
}

func TestTwoSourcesAddUp(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 64*mib)
		f := fetcher(t, serving(c).over(50*mbit, 50*ms, 50*ms), serving(c).over(50*mbit, 20*ms, 50*ms))
		if got := goodput(t, f, c); got < 80 {
			t.Errorf("goodput is %.1f Mbit/s, want 80", got)
		}
		for _, s := range f.Stats().Sources {
			if s.SetAside != "" {
				t.Errorf("%s was set aside: %s", s.URI, s.SetAside)
			}
		}
	})
}

func TestBadSourceCostsLittle(t *testing.T) {
	for _, tt := range []struct {
		name  string
		spoil func(*peer, *fetchtest.Content)
		aside string
	}{
		{"unreachable", func(p *peer, _ *fetchtest.Content) { p.down = true }, "unreachable"},
		{"silent", func(p *peer, _ *fetchtest.Content) { p.answer = silence }, "does not answer"},
		{"empty", func(p *peer, _ *fetchtest.Content) { p.answer = noRoute }, "does not have"},
		{"lying", func(p *peer, c *fetchtest.Content) { p.answer = damaged(c) }, "wrong packets"},
		{"far", func(p *peer, _ *fetchtest.Content) { p.over(mbit, time.Second, 0) }, "slower"},
		{"narrow", func(p *peer, _ *fetchtest.Content) { p.over(mbit/20, 10*ms, 0) }, "slower"},
		{"killed", func(p *peer, _ *fetchtest.Content) { time.AfterFunc(200*ms, func() { p.setDown(true) }) }, "unreachable"},
		{"cut off", func(p *peer, _ *fetchtest.Content) { time.AfterFunc(200*ms, func() { p.answering(silence) }) }, "does not answer"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, 16*mib)
				alone := goodput(t, fetcher(t, serving(c).over(50*mbit, 20*ms, 50*ms)), c)
				bad := serving(c).over(50*mbit, 10*ms, 50*ms)
				tt.spoil(bad, c)
				f := fetcher(t, bad, serving(c).over(50*mbit, 20*ms, 50*ms))
				if got := goodput(t, f, c); got < 0.9*alone {
					t.Errorf("goodput is %.1f Mbit/s, and %.1f without the bad source", got, alone)
				}
				if s := f.Stats().Sources; !strings.Contains(s[0].SetAside, tt.aside) || s[1].SetAside != "" {
					t.Errorf("set aside: %q and %q, want %q and none", s[0].SetAside, s[1].SetAside, tt.aside)
				}
			})
		})
	}
}

func TestSourceIsTakenBack(t *testing.T) {
	for name, spell := range map[string]func(*peer, *fetchtest.Content) (end func()){
		"unreachable": func(p *peer, _ *fetchtest.Content) func() { p.down = true; return func() { p.setDown(false) } },
		"empty": func(p *peer, c *fetchtest.Content) func() {
			p.answer = noRoute
			return func() { p.answering(serving(c).answer) }
		},
		"silent": func(p *peer, c *fetchtest.Content) func() {
			p.answer = silence
			return func() { p.answering(serving(c).answer) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, 8*mib)
				p := serving(c).over(10*mbit, 30*ms, 50*ms)
				time.AfterFunc(time.Second, spell(p, c))
				f := fetcher(t, p, serving(c).over(10*mbit, 20*ms, 50*ms))
				goodput(t, f, c)
				if s := f.Stats().Sources[0]; s.SetAside != "" || s.Bytes < 2*mib {
					t.Errorf("after its return: %+v", s)
				}
			})
		})
	}
}

func TestEachSourceHasHalf(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 2*mib)
		half := func(parity byte) *peer {
			return serving(c).answering(func(in *icn.Interest) face.Packet {
				if packet := c.Find(in); packet != nil && icn.Hash(w, packet)[0]%2 == parity {
					return face.Packet{Bytes: packet}
				}
				return noRoute(in)
			})
		}
		if got := goodput(t, fetcher(t, half(0), half(1)), c); got < 5 {
			t.Errorf("goodput is %.1f Mbit/s", got)
		}
	})
}

func TestConnectionToACrashedPeerIsReplaced(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 2*mib)
		p := serving(c).over(10*mbit, 10*ms, 0)
		p.reliable = true
		time.AfterFunc(200*ms, func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.faces[0].orphan = true
		})
		if goodput(t, fetcher(t, p), c); len(p.faces) != 2 {
			t.Errorf("%d faces were opened, want 2", len(p.faces))
		}
	})
}

func TestRestartOnlyDelays(t *testing.T) {
	const outage = 3 * time.Second
	for name, outageOf := range map[string]func(*peer) (begin, end func()){
		"connection": func(p *peer) (_, _ func()) {
			p.reliable = true
			return func() { p.setDown(true) }, func() { p.setDown(false) }
		},
		"silence": func(p *peer) (_, _ func()) {
			answer := p.answer
			return func() { p.answering(silence) }, func() { p.answering(answer) }
		},
		"route": func(p *peer) (_, _ func()) {
			answer := p.answer
			return func() { p.answering(noRoute) }, func() { p.answering(answer) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, 8*mib)
				p := serving(c).over(80*mbit, 10*ms, 20*ms)
				begin, end := outageOf(p)
				time.AfterFunc(400*ms, begin)
				time.AfterFunc(400*ms+outage, end)
				start := time.Now()
				goodput(t, fetcher(t, p), c)
				if took := time.Since(start); took < outage || took > outage+1700*ms {
					t.Errorf("a fetch of 1 s took %v with an outage of %v", took, outage)
				}
			})
		})
	}
}

func TestRequestForOneSource(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		near, far := always(w, ms, data(t, w, "a", "near")), always(w, 80*ms, data(t, w, "a", "far"))
		f := fetcher(t, near, far, &peer{wire: w, rtt: ms, answer: noRoute})
		other := &fetch.Request{Name: name(w, "a"), Source: "sim://a"}
		r := &fetch.Request{Name: name(w, "a"), Source: "sim://b"}
		f.Start(r)
		get(t, f, other)
		if got, _ := await(t, f); got != r || r.From != "sim://b" || string(r.Data.Payload) != "far" || other.From != "sim://a" {
			t.Errorf("got %q from %s, and %q from %s", other.Data.Payload, other.From, r.Data.Payload, r.From)
		}

		r = &fetch.Request{Name: name(w, "a"), Source: "sim://c", Probe: true}
		f.Start(r)
		if _, took := await(t, f); took > time.Second || r.Err == nil || strings.Contains(r.Err.Error(), "sim://a") {
			t.Errorf("after %v: %v", took, r.Err)
		}
	})
}
