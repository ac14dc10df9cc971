package face

import (
	"io"
	"testing"

	"github.com/quic-go/quic-go"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/quicface"
)

// A packHandler answers from packets laid end to end, as a store does: mostly
// full ones, with a shorter manifest now and then.
type packHandler struct {
	packets [][]byte
	next    int
}

func newPackHandler(ccnx bool, size int) *packHandler {
	h, pack := new(packHandler), make([]byte, 0, 16<<20)
	for i := 0; len(pack)+size <= cap(pack); i++ {
		n, start := size, len(pack)
		if i%(size/38) == 0 {
			n -= 17
		}
		pack = facetest.AppendPacket(pack, ccnx, false, n, nil)
		h.packets = append(h.packets, pack[start:])
	}
	return h
}

func (h *packHandler) Idle()  {}
func (h *packHandler) Close() {}
func (h *packHandler) Answer(replies, batch []Packet) []Packet {
	for range batch {
		replies = append(replies, Packet{Bytes: h.packets[h.next]})
		h.next = (h.next + 1) % len(h.packets)
	}
	return replies
}

// pull asks for n packets, keeping the window full.
func pull(t testing.TB, f Face, window []Packet, n int) {
	for asked, got := 0, 0; got < n; {
		if more := min(n-asked, len(window)-(asked-got)); more > 0 {
			if err := f.Send(window[:more]); err != nil {
				t.Fatal(err)
			}
			asked += more
		}
		batch, err := f.Receive()
		if err != nil {
			t.Fatal(err)
		}
		got += len(batch)
	}
}

// BenchmarkPull needs UDP socket buffers that hold its window of 1 MiB.
func BenchmarkPull(b *testing.B) {
	for _, scheme := range []string{"udp", "tcp", "unix", "quic"} {
		for _, w := range facetest.DefaultSizes {
			h := newPackHandler(w.CCNx, w.Size)
			b.Run(scheme+"/"+w.Wire, func(b *testing.B) {
				var c Counters
				l := start(b, local(b, scheme), ListenOptions{Counters: &c}, func() Handler { return h })
				f, window := dial(b, l.URI(), DialOptions{Counters: &c}), facetest.WindowOf(w.CCNx, 1<<20/w.Size)
				b.SetBytes(int64(w.Size))
				b.ReportAllocs()
				b.ResetTimer()
				pull(b, f, window, b.N)
			})
		}
	}
}

// BenchmarkBareQUIC is what BenchmarkPull/quic is to be compared with.
func BenchmarkBareQUIC(b *testing.B) {
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	e := endpoint.Endpoint{Host: "127.0.0.1"}
	config, err := quicface.ServerTLS(&e, nil)
	must(err)
	config.NextProtos = []string{"bare"}
	l, err := quic.ListenAddr("127.0.0.1:0", config, nil)
	must(err)
	defer func() { _ = l.Close() }()
	client := quicface.ClientTLS(e, nil, "bare")
	conn, err := quic.DialAddr(b.Context(), l.Addr().String(), client, nil)
	must(err)
	defer func() { _ = conn.CloseWithError(0, "") }()
	accepted, err := l.Accept(b.Context())
	must(err)
	out, err := accepted.OpenUniStream()
	must(err)

	const chunk = 256 << 10
	b.SetBytes(chunk)
	b.ResetTimer()
	go func() {
		buf := make([]byte, chunk)
		for range b.N {
			_, _ = out.Write(buf)
		}
		_ = out.Close()
	}()
	in, err := conn.AcceptUniStream(b.Context())
	must(err)
	buf := make([]byte, chunk)
	for range b.N {
		_, err := io.ReadFull(in, buf)
		must(err)
	}
}
