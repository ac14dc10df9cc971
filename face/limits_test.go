package face

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/frame"
)

func eachConnection(t *testing.T, test func(t *testing.T, uri string, c *Counters)) {
	for _, scheme := range []string{"tcp", "unix", "quic", "https"} {
		t.Run(scheme, func(t *testing.T) { test(t, local(t, scheme), new(Counters)) })
	}
}

func awaitDrop(t *testing.T, c *Counters, reason string) {
	t.Helper()
	facetest.Eventually(t, "a drop for "+reason, func() bool { return c.Snapshot().Drops[reason] > 0 })
}

func TestConnectionLimit(t *testing.T) {
	eachConnection(t, func(t *testing.T, uri string, c *Counters) {
		l := start(t, uri, ListenOptions{Limits: Limits{MaxConnections: 1}, Counters: c}, newSizedHandler)
		first := dial(t, l.URI(), DialOptions{})
		facetest.Exchange(t, first, facetest.Request(false, 1, 100))
		if second, err := Dial(t.Context(), l.URI(), DialOptions{}); err == nil {
			defer func() { _ = second.Close() }()
			if _, err := second.Receive(); err == nil {
				t.Error("a second connection is served")
			}
		}
		awaitDrop(t, c, "connections")
		facetest.Exchange(t, first, facetest.Request(false, 2, 100))

		l.SetLimits(Limits{MaxConnections: 2})
		facetest.Exchange(t, dial(t, l.URI(), DialOptions{}), facetest.Request(false, 3, 100))
		_ = first.Close()
		facetest.Eventually(t, "the place to be given back", func() bool { return l.guard.Connections() == 1 })
	})
}

func TestIdleConnectionIsClosed(t *testing.T) {
	eachConnection(t, func(t *testing.T, uri string, c *Counters) {
		l := start(t, uri, ListenOptions{Limits: Limits{IdleTimeout: 50 * time.Millisecond}, Counters: c}, newSizedHandler)
		if f, err := Dial(t.Context(), l.URI(), DialOptions{}); err == nil {
			defer func() { _ = f.Close() }()
		}
		awaitDrop(t, c, "idle")
		facetest.Eventually(t, "the connection to close", func() bool { return l.guard.Connections() == 0 })
	})
}

func TestPeerThatNeverReadsStallsNobody(t *testing.T) {
	for _, scheme := range []string{"tcp", "unix", "quic"} {
		t.Run(scheme, func(t *testing.T) {
			var c Counters
			l := start(t, local(t, scheme), ListenOptions{Limits: Limits{WriteTimeout: time.Second}, Counters: &c}, func() Handler {
				return constantHandler(facetest.ReplyTo(facetest.Request(true, 0, 60000)).Bytes)
			})
			if err := dial(t, l.URI(), DialOptions{}).Send(facetest.WindowOf(true, 1000)); err != nil {
				t.Fatal(err)
			}
			facetest.Exchange(t, dial(t, l.URI(), DialOptions{}), facetest.Request(true, 0, 60000))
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

func TestSoakLeavesNothingBehind(t *testing.T) {
	var c Counters
	// A packet that awaits fragments may hold a spare buffer of any size up to a whole
	// packet's. With few of them, that cannot be taken for growth.
	udp := start(t, local(t, "udp"), ListenOptions{Counters: &c, Limits: Limits{MaxReassemblies: 32}}, newSizedHandler)
	tcp := start(t, local(t, "tcp"), ListenOptions{Counters: &c}, newSizedHandler)
	e, random := frame.NewEncoder(), rand.NewChaCha8([32]byte{})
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
				conn := facetest.RawDial(t, uri)
				e.Reset()
				e.Encode([]Packet{facetest.DataOfSize(8000)}, frame.Options{NDNMTU: frame.DefaultMTU})
				_, _ = conn.Write(e.Frames[1].Append(nil))
				_, _ = conn.Write(bytes.Clone(garbage))
				_ = conn.Close()
			}
			facetest.Exchange(t, good, facetest.Request(false, 1, 8000))
		}
		_ = good.Close()
		sent += 2 * uint64(rounds)
		facetest.Eventually(t, "all the garbage to be counted", func() bool { return c.Snapshot().Drops["malformed"] == sent })
		facetest.Eventually(t, "the connections to close", func() bool { return tcp.guard.Connections() == 0 })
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
