package udp

import (
	"context"
	"net/netip"
	"slices"
	"testing"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// startPublic starts a UDP listener that takes loopback for a public address.
func startPublic(t *testing.T, uri string, g *serving.Guard, h serving.Handler) *Server {
	g.Limits().Allow = nil
	s := listen(t, uri, g)
	s.isPublic = func(netip.Addr) bool { return true }
	return serve(t, s, h)
}

func TestIsPublic(t *testing.T) {
	for want, addresses := range map[bool][]string{
		true:  {"198.51.100.3", "::ffff:198.51.100.3", "172.32.0.1", "100.128.0.1", "2001:db8::1"},
		false: {"10.0.0.1", "::ffff:192.168.0.1", "172.16.0.1", "100.64.0.1", "169.254.0.1", "127.0.0.1", "fd00::1", "fe80::1%eth0"},
	} {
		for _, a := range addresses {
			if isPublic(netip.MustParseAddr(a)) != want {
				t.Errorf("%s: want %t", a, want)
			}
		}
	}
}

// A twiceHandler answers each Interest at once, and again later.
type twiceHandler struct {
	facetest.SizedHandler
	later chan []traffic.Packet
}

func (h twiceHandler) Answer(replies, batch []traffic.Packet) []traffic.Packet {
	var copies []traffic.Packet
	for _, p := range batch {
		copies = append(copies, facetest.DataOfSize(2*len(p.Bytes)))
	}
	h.later <- copies
	return h.SizedHandler.Answer(replies, batch)
}

func (h twiceHandler) Deferred() func(context.Context, func([]traffic.Packet)) {
	copies := <-h.later
	return func(_ context.Context, send func([]traffic.Packet)) { send(copies) }
}

// drawn hands a worker the datagrams, and returns how many bytes it sends back.
func drawn(t *testing.T, l serving.Limits, datagrams []frame.Frame) (total int) {
	g := serving.NewGuard(l, nil, nil)
	g.Limits().Allow = nil
	s, conn := listen(t, anyPort, g), facetest.RawListen(t)
	defer func() { _ = s.Close() }()
	s.isPublic = func(netip.Addr) bool { return true }
	w := s.newWorker(s.sockets[0], twiceHandler{later: make(chan []traffic.Packet, 1)})
	from := socket.Peer{Addr: netip.MustParseAddrPort(conn.LocalAddr().String())}
	w.decoder.SetMaxReassemblies(1)
	for _, d := range datagrams {
		w.decoder.Decode(d.Append(nil), from.Addr)
	}
	w.enqueue(from)
	for w.waiting.first != nil {
		w.waiting.served(w.turn(w.waiting.first))
	}
	w.answerer.Close()
	const end = 0xFF // which begins no frame
	w.write(from, []frame.Frame{{Head: []byte{end}}})
	for buf := make([]byte, 1<<16); ; {
		n, err := conn.Read(buf)
		if err != nil {
			t.Fatal(err)
		}
		if buf[0] == end {
			return total
		}
		total += n
	}
}

func TestStrangerDrawsAtMostThreeBytesForOne(t *testing.T) {
	for name, x := range map[string]frame.Extension{
		"says nothing": {},
		"never echoes": {Proof: frame.AskForProof, Probe: frame.MaxMTU},
		"guesses":      {Proof: 1<<63 | 12345},
		"probes":       {Probe: frame.MaxMTU, MTU: frame.MinMTU},
	} {
		for _, rate := range []int64{0, -1, 1 << 30} {
			for _, size := range []int{0, 144, 145, 1420, 1440, 8000} {
				for _, w := range facetest.DefaultSizes {
					e := frame.NewEncoder()
					e.Encode(slices.Repeat([]traffic.Packet{facetest.Request(w.CCNx, 1, size)}, 10), frame.Options{Extension: x})
					sent, got := frame.TotalSize(e.Frames), drawn(t, serving.Limits{Rate: rate}, e.Frames)
					if got == 0 || got > 3*sent {
						t.Errorf("%s, %s, a rate of %d, replies of %d: %d bytes drew %d", name, w.Wire, rate, size, sent, got)
					}
				}
			}
		}
	}
}

// The face has no timer, so an answer shows that the challenge alone had it ask again.
func TestPublicFaceProvesItselfInOneRoundTrip(t *testing.T) {
	for _, w := range facetest.DefaultSizes {
		var c traffic.Counters
		l := startPublic(t, anyPort, serving.NewGuard(serving.Limits{}, &c, nil), facetest.SizedHandler{})
		f := dial(t, uriOf(l), nil)
		first := facetest.Request(w.CCNx, 1, w.Size)
		if !w.CCNx {
			first.Token = []byte("token")
		}
		facetest.Exchange(t, f, first, facetest.Request(w.CCNx, 2, w.Size))
		facetest.Exchange(t, f, facetest.Request(w.CCNx, 3, w.Size))
		if got := c.Snapshot(); got.PacketsIn != 2*2+1 || got.Drops["unproven"] != 0 {
			t.Errorf("%s: %+v", w.Wire, got)
		}

		_ = l.Close()
		startPublic(t, uriOf(l), serving.NewGuard(serving.Limits{Rate: -1}, nil, nil), facetest.SizedHandler{})
		facetest.Exchange(t, f, facetest.Request(w.CCNx, 4, w.Size), facetest.Request(w.CCNx, 5, w.Size))
	}
}

func TestPublicForwarderMustBeAllowed(t *testing.T) {
	var warned facetest.Warnings
	g := serving.NewGuard(serving.Limits{}, nil, warned.Add)
	conn := facetest.RawDial(t, uriOf(startPublic(t, anyPort, g, facetest.SizedHandler{})))
	_, _ = conn.Write(facetest.Request(true, 1, 1400).Bytes)
	warned.Await(t, "127.0.0.1: a public address that has not proved itself")

	g.SetLimits(serving.Limits{}) // which allows loopback again
	_, _ = conn.Write(facetest.Request(true, 2, 1300).Bytes)
	if n, err := conn.Read(make([]byte, 2000)); n != 1300 {
		t.Errorf("the first answer has %d bytes: %v", n, err)
	}
}
