package fetch_test

import (
	"context"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/fetchtest"
)

// siteFetcher returns a Fetcher that has a mirror for its source, and an origin for its fallback.
func siteFetcher(t *testing.T, o fetch.Options, mirror, origin *peer) *fetch.Fetcher {
	t.Helper()
	peers := map[string]*peer{"sim://mirror": mirror, "sim://origin": origin}
	o.Via, o.Fallback = []string{"sim://mirror"}, []string{"sim://origin"}
	o.Dial = func(_ context.Context, uri string) (face.Face, error) { return peers[uri].dial() }
	f, err := fetch.New(t.Context(), mirror.wire, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func TestFallbackGivesOnlyWhatTheMirrorCannot(t *testing.T) {
	downFor := func(d time.Duration) func(*peer, *fetchtest.Content) {
		return func(p *peer, _ *fetchtest.Content) {
			time.AfterFunc(500*ms, func() { p.setDown(true) })
			time.AfterFunc(500*ms+d, func() { p.setDown(false) })
		}
	}
	lackOneIn16 := func(p *peer, c *fetchtest.Content) {
		p.answer = func(in *icn.Interest) face.Packet {
			packet := c.Find(in)
			if packet == nil || icn.Hash(c.Wire, packet)[0] < 16 {
				return noRoute(in)
			}
			return face.Packet{Bytes: packet}
		}
	}
	for _, tt := range []struct {
		name        string
		spoil       func(*peer, *fetchtest.Content)
		least, most float64 // the origin's share
	}{
		{"healthy", func(*peer, *fetchtest.Content) {}, 0, 0},
		{"lossy", func(p *peer, _ *fetchtest.Content) { p.loss = 0.005 }, 0, 0},
		{"restarts", downFor(2 * time.Second), 0, 0},
		{"comes back late", downFor(4 * time.Second), 0.05, 0.6},
		{"lacks a little", lackOneIn16, 0.02, 0.15},
		{"unreachable", func(p *peer, _ *fetchtest.Content) { p.down = true }, 1, 1.1},
		{"silent", func(p *peer, _ *fetchtest.Content) { p.answer = silence }, 1, 1.1},
		{"empty", func(p *peer, _ *fetchtest.Content) { p.answer = noRoute }, 1, 1.1},
		{"lying", func(p *peer, c *fetchtest.Content) { p.answer = damaged(c) }, 1, 1.1},
	} {
		t.Run(tt.name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, mib)
				mirror, origin := serving(c).over(2*mbit, 20*ms, 200*ms), serving(c).over(2*mbit, 5*ms, 200*ms)
				tt.spoil(mirror, c)
				f := siteFetcher(t, fetch.Options{}, mirror, origin)
				goodput(t, f, c)
				share := float64(f.Stats().Sources[1].Bytes) / float64(c.Size)
				if share < tt.least || share > tt.most {
					t.Errorf("the origin gave %.2f copies, want %v to %v", share, tt.least, tt.most)
				}
				if tt.most == 0 && len(origin.faces) > 0 {
					t.Error("the origin was dialled")
				}
			})
		})
	}
}

func TestNameThatTheFallbackLacksTooFailsSoon(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 1)
		f := siteFetcher(t, fetch.Options{}, serving(c).answering(noRoute), serving(c).answering(noRoute))
		r := c.Request(0)
		r.Probe = true
		f.Start(r)
		_, took := await(t, f)
		wantError(t, r.Err, flic.ErrNotFound, "sim://mirror does not have it", "sim://origin does not have it")
		if took > time.Second {
			t.Errorf("that took %v", took)
		}
	})
}

func TestRateIsLimitedWithoutLoss(t *testing.T) {
	for _, tt := range []struct {
		name    string
		size    int
		rate    int64
		rtt     time.Duration
		timeout time.Duration
	}{
		{"near", 2 * mib, 500_000, ms, 0},
		{"far", 2 * mib, 200_000, 150 * ms, 0},
		{"a packet takes longer than the timeout", mib / 4, 500, ms, time.Second},
	} {
		t.Run(tt.name, func(t *testing.T) {
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, tt.size)
				mirror := serving(c).over(100*mbit, tt.rtt, 50*ms)
				f := siteFetcher(t, fetch.Options{MaxRate: tt.rate, Timeout: tt.timeout}, mirror, serving(c))
				start := time.Now()
				goodput(t, f, c)
				stats := f.Stats()
				share := float64(stats.BytesReceived) / time.Since(start).Seconds() / float64(tt.rate)
				if share < 0.9 || share > 1.04 || stats.Retransmissions > 0 || stats.Sources[1].Bytes > 0 {
					t.Errorf("it went at %.2f of the limit: %+v", share, stats)
				}
			})
		})
	}
}
