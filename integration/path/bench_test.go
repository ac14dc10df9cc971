package path

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/integration/internal/relay"
	"github.com/flic-icn/flic/internal/test/fetchtest"
)

// measure runs n fetches of c at once, in each iteration, and reports their
// goodput together and that of the slowest.
func measure(b *testing.B, c *fetchtest.Content, n int, via ...string) {
	var resent int64
	took := make([]time.Duration, n)
	for b.Loop() {
		var mu sync.Mutex
		var wg sync.WaitGroup
		for i := range n {
			wg.Go(func() {
				start := time.Now()
				f := open(b, c, fetch.Options{Via: via})
				if err := c.Fetch(b.Context(), f); err != nil {
					b.Error(err)
				}
				_ = f.Close()
				mu.Lock()
				defer mu.Unlock()
				took[i] += time.Since(start)
				resent += f.Stats().Retransmissions
			})
		}
		wg.Wait()
	}
	bits, packets := float64(b.N*c.Size)*8/mbit, float64(b.N*n*len(c.Packets))
	b.ReportMetric(float64(n)*bits/b.Elapsed().Seconds(), "Mbit/s")
	b.ReportMetric(packets/b.Elapsed().Seconds(), "packets/s")
	b.ReportMetric(100*float64(resent)/packets, "%resent")
	if n > 1 {
		b.ReportMetric(bits/slices.Max(took).Seconds(), "slowest-Mbit/s")
	}
}

func BenchmarkPath(b *testing.B) {
	long := func(queue time.Duration, loss float64) relay.Path {
		return relay.Path{Rate: 100 * mbit, Delay: 25 * ms, Queue: queue, Loss: loss}
	}
	for _, bb := range []struct {
		name                   string
		size, fetches, sources int
		path                   relay.Path
	}{
		{"clean", 64 * mib, 1, 1, long(50*ms, 0)},
		{"clean-shallow", 64 * mib, 1, 1, long(10*ms, 0)},
		{"clean-deep", 64 * mib, 1, 1, long(500*ms, 0)},
		{"lossy", 64 * mib, 1, 1, long(50*ms, 0.01)},
		{"lossy-shallow", 64 * mib, 1, 1, long(10*ms, 0.01)},
		{"shared", 64 * mib, 2, 1, long(50*ms, 0)},
		{"two-sources", 64 * mib, 1, 2, relay.Path{Rate: 50 * mbit, Delay: 25 * ms}},
		{"awful", mib, 1, 1, relay.Path{Rate: mbit, Delay: 300 * ms, Loss: 0.1}},
	} {
		b.Run(bb.name, func(b *testing.B) {
			onBothWires(b, bb.size, func(b *testing.B, c *fetchtest.Content) {
				var via []string
				for range bb.sources {
					uri, _ := serve(b, c, anyUDP)
					via = append(via, behind(b, uri, bb.path))
				}
				measure(b, c, bb.fetches, via...)
			})
		})
	}
}

func BenchmarkLoopback(b *testing.B) {
	for _, bb := range []struct {
		name, listen  string
		size, fetches int
	}{
		{"udp", anyUDP, 256 * mib, 1},
		{"tcp", anyTCP, 256 * mib, 1},
		{"udp-200", anyUDP, 16 * mib, 200},
	} {
		b.Run(bb.name, func(b *testing.B) {
			onBothWires(b, bb.size, func(b *testing.B, c *fetchtest.Content) {
				uri, _ := serve(b, c, bb.listen)
				b.ReportAllocs()
				measure(b, c, bb.fetches, uri)
			})
		})
	}
}
