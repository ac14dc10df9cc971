package fetch_test

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/fetchtest"
	"github.com/flic-icn/flic/internal/test/race"
)

// contents lets tests share what is costly to make.
var contents sync.Map

func content(t *testing.T, w icn.Wire, size int) *fetchtest.Content {
	t.Helper()
	if race.Enabled && size/w.Profile().PacketSize > 10000 {
		t.Skip("too many packets for the race detector; the other wire runs the same code")
	}
	build, _ := contents.LoadOrStore([2]any{w, size}, sync.OnceValues(func() (*fetchtest.Content, error) {
		return fetchtest.New(w, size)
	}))
	c, err := build.(func() (*fetchtest.Content, error))()
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func resent(f *fetch.Fetcher, c *fetchtest.Content) float64 {
	return float64(f.Stats().Retransmissions) / float64(len(c.Packets))
}

func TestPaths(t *testing.T) {
	for _, tt := range []struct {
		name       string
		size       int
		rate       float64
		rtt, queue time.Duration
		loss       float64
		reliable   bool
		goodput    float64 // at least
		resent     float64 // at most
	}{
		{"long", 64 * mib, 100, 50 * ms, 50 * ms, 0, false, 80, 0.05},
		{"long, shallow queue", 64 * mib, 100, 50 * ms, 5 * ms, 0, false, 80, 0.05},
		{"long, deep queue", 64 * mib, 100, 50 * ms, 500 * ms, 0, false, 80, 0},
		{"lossy", 64 * mib, 100, 50 * ms, 50 * ms, 0.01, false, 70, 0.12},
		{"lossy, shallow queue", 64 * mib, 100, 50 * ms, 5 * ms, 0.01, false, 70, 0.15},
		{"awful", mib, 1, 600 * ms, 600 * ms, 0.1, false, 0.2, 1.5},
		{"slow", mib, 1, 20 * ms, 200 * ms, 0, false, 0.85, 0.15},
		{"near", 16 * mib, 100, ms / 2, 5 * ms, 0, false, 80, 0.05},
		{"stream", 64 * mib, 100, 50 * ms, 0, 0, true, 80, 0},
		{"slow stream", 2 * mib, 1, 50 * ms, 0, 0, true, 0.85, 0.02},
		{"stream to a forwarder on a lossy path", 64 * mib, 100, 50 * ms, 50 * ms, 0.01, true, 70, 0.2},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, tt.size)
				p := serving(c).over(tt.rate*mbit, tt.rtt, tt.queue)
				p.loss, p.reliable = tt.loss, tt.reliable
				f := fetcher(t, p)
				if got := goodput(t, f, c); got < tt.goodput {
					t.Errorf("goodput is %.2f Mbit/s, want %v", got, tt.goodput)
				}
				if got := resent(f, c); got > tt.resent {
					t.Errorf("retransmitted %.3f, want at most %v", got, tt.resent)
				}
			})
		})
	}
}

func TestSharedBottleneck(t *testing.T) {
	for _, tt := range []struct {
		name         string
		queue, later time.Duration
	}{
		{"shallow, one late", 5 * ms, time.Second},
		{"one late", 50 * ms, time.Second},
		{"deep, one late", 500 * ms, time.Second},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, 64*mib)
				p := serving(c).over(100*mbit, 50*ms, tt.queue)
				var wg sync.WaitGroup
				for i := range 2 {
					f := fetcher(t, p)
					wg.Go(func() {
						time.Sleep(time.Duration(i) * tt.later)
						if got := goodput(t, f, c); got < 35 {
							t.Errorf("fetch %d got %.1f Mbit/s, want 35", i, got)
						}
						if got := resent(f, c); got > 0.1 {
							t.Errorf("fetch %d retransmitted %.3f", i, got)
						}
					})
				}
				wg.Wait()
			})
		})
	}
}

func TestMarksShortenTheQueue(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 16*mib)
		queue := func(markAt time.Duration) time.Duration {
			p := serving(c).over(50*mbit, 50*ms, 0)
			p.reliable, p.markAt = true, markAt
			if got := goodput(t, fetcher(t, p), c); got < 30 {
				t.Errorf("goodput is %.1f Mbit/s", got)
			}
			return p.queued / time.Duration(p.interests)
		}
		if plain, marked := queue(0), queue(10*ms); marked > plain/2 {
			t.Errorf("the mean queue is %v with marks and %v without", marked, plain)
		}
	})
}

// Answers from a cache next door must not pass for the path's delay.
func TestCacheOnTheWay(t *testing.T) {
	for name, hit := range map[string]func(n int) bool{
		"the start": func(n int) bool { return n < 200 },
		"a tenth":   func(n int) bool { return rand.New(rand.NewPCG(1, uint64(n))).IntN(10) == 0 },
		"a half":    func(n int) bool { return rand.New(rand.NewPCG(1, uint64(n))).IntN(2) == 0 },
		"stretches": func(n int) bool { return n%1000 < 100 },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			onBothWires(t, func(t *testing.T, w icn.Wire) {
				c := content(t, w, 32*mib)
				number := map[*byte]int{}
				for i, packet := range c.Packets {
					number[&packet[0]] = i
				}
				for _, reliable := range []bool{false, true} {
					p := serving(c).over(100*mbit, 50*ms, 100*ms)
					p.reliable, p.cached = reliable, func(packet []byte) bool { return hit(number[&packet[0]]) }
					if got := goodput(t, fetcher(t, p), c); got < 50 {
						t.Errorf("reliable=%v: goodput is %.1f Mbit/s", reliable, got)
					}
				}
			})
		})
	}
}

func TestMischief(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		c := content(t, w, 8*mib)
		p := serving(c).over(100*mbit, 20*ms, 50*ms)
		p.loss, p.mischief = 0.05, 0.05
		f := fetcher(t, p)
		if got := goodput(t, f, c); got < 20 {
			t.Errorf("goodput is %.1f Mbit/s", got)
		}
		if f.Stats().Sources[0].Corrupt == 0 {
			t.Error("no damage was counted")
		}
	})
}
