package face

import (
	"bytes"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"
)

func TestMeter(t *testing.T) {
	now := time.Now()
	m := newMeter(now)
	limits := Limits{Rate: 10_000, Burst: 4500, Allow: []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24")}}.withDefaults()
	replies := make([]Packet, 20)
	for i := range replies {
		replies[i].Bytes = make([]byte, 1000)
	}
	admit := func(l *Limits, address string) int {
		source := netip.MustParseAddr(address)
		return m.admit(l.allowance(source, false), source, replies, now)
	}
	for _, step := range []struct {
		after  time.Duration
		source string
		want   int
	}{
		{0, "192.0.2.1", 5},
		{0, "192.0.2.1", 0},
		{0, "::ffff:192.0.2.1", 0},
		{200 * time.Millisecond, "192.0.2.1", 2},
		{0, "127.0.0.9", 20},
		{0, "::1", 20},
		{0, "::ffff:198.51.100.7", 20},
		{time.Hour, "192.0.2.1", 5},
		{time.Hour, "2001:db8::1", 5},
		{0, "2001:db8::2", 0},
	} {
		now = now.Add(step.after)
		if got := admit(limits, step.source); got != step.want {
			t.Errorf("%+v: admitted %d", step, got)
		}
	}
	// Two sources may collide, but hardly three.
	if admit(limits, "192.0.2.2")+admit(limits, "192.0.2.3") == 0 {
		t.Error("one source's debt holds up others")
	}
	if got := admit(Limits{Rate: -1}.withDefaults(), "2001:db8::1"); got != 20 {
		t.Errorf("without a limit: admitted %d", got)
	}
}

func eachConnection(t *testing.T, test func(t *testing.T, uri string, c *Counters)) {
	for _, scheme := range []string{"tcp", "unix", "quic", "https"} {
		t.Run(scheme, func(t *testing.T) { test(t, local(t, scheme), new(Counters)) })
	}
}

func awaitDrop(t *testing.T, c *Counters, reason string) {
	t.Helper()
	eventually(t, "a drop for "+reason, func() bool { return c.Snapshot().Drops[reason] > 0 })
}

func TestConnectionLimit(t *testing.T) {
	eachConnection(t, func(t *testing.T, uri string, c *Counters) {
		l := start(t, uri, ListenOptions{Limits: Limits{MaxConnections: 1}, Counters: c}, newSizedHandler)
		first := dial(t, l.URI(), DialOptions{})
		exchange(t, first, request(false, 1, 100))
		if second, err := Dial(t.Context(), l.URI(), DialOptions{}); err == nil {
			defer func() { _ = second.Close() }()
			if _, err := second.Receive(); err == nil {
				t.Error("a second connection is served")
			}
		}
		awaitDrop(t, c, "connections")
		exchange(t, first, request(false, 2, 100))

		l.SetLimits(Limits{MaxConnections: 2})
		exchange(t, dial(t, l.URI(), DialOptions{}), request(false, 3, 100))
		_ = first.Close()
		eventually(t, "the place to be given back", func() bool { return l.guard.connections.Load() == 1 })
	})
}

func TestIdleConnectionIsClosed(t *testing.T) {
	eachConnection(t, func(t *testing.T, uri string, c *Counters) {
		l := start(t, uri, ListenOptions{Limits: Limits{IdleTimeout: 50 * time.Millisecond}, Counters: c}, newSizedHandler)
		if f, err := Dial(t.Context(), l.URI(), DialOptions{}); err == nil {
			defer func() { _ = f.Close() }()
		}
		awaitDrop(t, c, "idle")
		eventually(t, "the connection to close", func() bool { return l.guard.connections.Load() == 0 })
	})
}

func TestPeerThatNeverReadsStallsNobody(t *testing.T) {
	for _, scheme := range []string{"tcp", "unix", "quic"} {
		t.Run(scheme, func(t *testing.T) {
			var c Counters
			l := start(t, local(t, scheme), ListenOptions{Limits: Limits{WriteTimeout: time.Second}, Counters: &c}, func() Handler {
				return constantHandler(replyTo(request(true, 0, 60000)).Bytes)
			})
			if err := dial(t, l.URI(), DialOptions{}).Send(windowOf(true, 1000)); err != nil {
				t.Fatal(err)
			}
			exchange(t, dial(t, l.URI(), DialOptions{}), request(true, 0, 60000))
			awaitDrop(t, &c, "stalled")
		})
	}
}

type constantHandler []byte

func (constantHandler) Idle()  {}
func (constantHandler) Close() {}
func (h constantHandler) Answer(replies, batch []Packet) []Packet {
	for range batch {
		replies = append(replies, Packet{Bytes: h})
	}
	return replies
}

func rawDial(t *testing.T, uri string) net.Conn {
	network, address, _ := strings.Cut(uri, "://")
	conn, err := net.Dial(network, address)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.SetDeadline(time.Now().Add(patience))
	return conn
}

func TestSoakLeavesNothingBehind(t *testing.T) {
	var c Counters
	// A packet that awaits fragments may hold a spare buffer of any size up to a whole
	// packet's. With few of them, that cannot be taken for growth.
	udp := start(t, local(t, "udp"), ListenOptions{Counters: &c, Limits: Limits{MaxReassemblies: 32}}, newSizedHandler)
	tcp := start(t, local(t, "tcp"), ListenOptions{Counters: &c}, newSizedHandler)
	e, random := newEncoder(), rand.NewChaCha8([32]byte{})
	garbage := make([]byte, 500)
	var sent uint64
	soak := func(rounds int) uint64 {
		// This face holds the buffers of its last read, so it must be gone before the count.
		good, err := Dial(t.Context(), udp.URI(), DialOptions{})
		if err != nil {
			t.Fatal(err)
		}
		for range rounds {
			_, _ = random.Read(garbage[1:])
			for _, uri := range []string{udp.URI(), tcp.URI()} {
				conn := rawDial(t, uri)
				_, _ = conn.Write(framesOf(e, defaultMTU, dataOfSize(8000))[1])
				_, _ = conn.Write(bytes.Clone(garbage))
				_ = conn.Close()
			}
			exchange(t, good, request(false, 1, 8000))
		}
		_ = good.Close()
		sent += 2 * uint64(rounds)
		eventually(t, "all the garbage to be counted", func() bool { return c.Snapshot().Drops["malformed"] == sent })
		eventually(t, "the connections to close", func() bool { return tcp.guard.connections.Load() == 0 })
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // a pool lets go of its spare buffers only at the second
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	if warm, after := soak(300), soak(1200); after > warm+1<<20 {
		t.Errorf("the heap grew from %d to %d bytes", warm, after)
	}
}
