package udp

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// startRemote starts a UDP listener that takes loopback for another host.
func startRemote(t *testing.T, uri string, l serving.Limits, c *traffic.Counters, warn func(error)) *Server {
	g := serving.NewGuard(l, c, warn)
	g.Limits().Allow = nil
	return start(t, uri, g)
}

// exhaust puts loopback so deep in debt that nothing limited is sent to it.
func exhaust(l *Server) {
	l.meter.admit(allowance{1, 1 << 20}, netip.MustParseAddr("127.0.0.1"), []traffic.Packet{facetest.DataOfSize(8000)}, time.Now())
}

func TestProofIsForOneAddressAndExpires(t *testing.T) {
	p, now := newProver([]byte("secret")), time.Date(2030, 1, 1, 0, 0, 30, 0, time.UTC)
	source := netip.MustParseAddr("192.0.2.1")
	proof, _ := p.check(source, frame.AskForProof, now)
	for _, tc := range []struct {
		prover *prover
		source string
		after  time.Duration
		want   bool
	}{
		{p, "192.0.2.1", 0, true},
		{p, "::ffff:192.0.2.1", 0, true},
		{p, "192.0.2.1", proofPeriod, true},
		{p, "192.0.2.1", 2 * proofPeriod, false},
		{p, "192.0.2.2", 0, false},
		{newProver([]byte("restarted")), "192.0.2.1", 0, false},
	} {
		if _, ok := tc.prover.check(netip.MustParseAddr(tc.source), proof, now.Add(tc.after)); ok != tc.want {
			t.Errorf("%+v: got %t", tc, ok)
		}
	}
}

func TestProvenSourceIsNotLimited(t *testing.T) {
	for _, w := range facetest.DefaultSizes {
		t.Run(w.Wire, func(t *testing.T) {
			l := startRemote(t, anyPort, serving.Limits{}, nil, nil)
			f := dial(t, uriOf(l), nil)
			facetest.Exchange(t, f, facetest.Request(w.CCNx, 1, w.Size)) // the proof comes with the first answer
			exhaust(l)
			facetest.Exchange(t, f, facetest.Request(w.CCNx, 2, w.Size), facetest.Request(w.CCNx, 3, w.Size), facetest.Request(w.CCNx, 4, 0))

			rebound := dial(t, uriOf(l), nil) // as a NAT would, from another port
			rebound.proof = f.proof
			facetest.Exchange(t, rebound, facetest.Request(w.CCNx, 5, w.Size))

			_ = l.Close()
			restarted := startRemote(t, uriOf(l), serving.Limits{}, nil, nil)
			facetest.Exchange(t, f, facetest.Request(w.CCNx, 6, w.Size))
			exhaust(restarted)
			facetest.Exchange(t, f, facetest.Request(w.CCNx, 7, w.Size))
		})
	}
}

// Whatever an unproven source says, all that it is sent stays within the rate.
func TestUnprovenSourceGetsNoMoreThanTheRate(t *testing.T) {
	for name, x := range map[string]frame.Extension{
		"says nothing":      {},
		"never echoes":      {Proof: frame.AskForProof},
		"guesses":           {Proof: 1<<63 | 12345},
		"probes and cuts":   {Proof: frame.AskForProof, Probe: frame.MaxMTU, MTU: frame.DefaultMTU},
		"has another proof": {Proof: newProver([]byte("other")).proof(netip.MustParseAddr("127.0.0.1"), time.Now())},
	} {
		for _, ccnx := range []bool{false, true} {
			const burst, size = 20_000, 1400
			var c traffic.Counters
			var warned facetest.Warnings
			l := startRemote(t, anyPort, serving.Limits{Burst: burst}, &c, warned.Add)
			conn, e := facetest.RawDial(t, uriOf(l)), frame.NewEncoder()
			e.Encode([]traffic.Packet{facetest.Request(ccnx, 1, size)}, frame.Options{Extension: x})
			interest, began := e.Frames[0].Append(nil), time.Now()
			received := make(chan int)
			go func() { received <- drain(conn) }()
			for sent := uint64(0); c.Snapshot().Drops["rate"] < 500 && time.Since(began) < facetest.Patience; {
				for range 100 {
					_, _ = conn.Write(interest)
					sent++
				}
				facetest.Eventually(t, "the Interests to be read", func() bool { return c.Snapshot().PacketsIn == sent })
			}
			warned.Await(t, "127.0.0.1, which draws more than 100 Mbit/s and has not proved its address")
			_ = l.Close()
			// One packet may overdraw, and it may be the largest.
			most := burst + frame.MaxNDNPacket + size + int(time.Since(began).Seconds()*serving.DefaultRate)
			_ = conn.Close()
			if got := <-received; got == 0 || got > most || c.Snapshot().Drops["rate"] < 500 {
				t.Errorf("%s: got %d bytes, of at most %d; drops %v", name, got, most, c.Snapshot().Drops)
			}
		}
	}
}

// drain reads until conn is closed, and returns how many bytes came.
func drain(conn net.Conn) (total int) {
	for buf := make([]byte, 1<<16); ; {
		n, err := conn.Read(buf)
		if total += n; err != nil {
			return total
		}
	}
}

// A forger who sends from a proven peer's own port gains nothing by it.
func TestProofCoversOnlyItsOwnInterest(t *testing.T) {
	var c traffic.Counters
	l := startRemote(t, anyPort, serving.Limits{}, &c, nil)
	f := dial(t, uriOf(l), nil)
	facetest.Exchange(t, f, facetest.Request(false, 1, 100))
	exhaust(l)
	e := frame.NewEncoder()
	e.Encode([]traffic.Packet{facetest.Request(false, 2, 100)}, frame.Options{Extension: frame.Extension{Proof: f.proof}})
	e.Encode([]traffic.Packet{facetest.Request(false, 3, 8000), facetest.Request(false, 4, 8000)}, frame.Options{})
	if _, err := f.socket.Write(e.Frames, socket.Peer{}); err != nil {
		t.Fatal(err)
	}
	facetest.Eventually(t, "the forged Interests to go unanswered", func() bool { return c.Snapshot().Drops["rate"] >= 2 })
}

func TestRateThatIsSetHoldsForAllAndBothEndsSaySo(t *testing.T) {
	for _, w := range facetest.DefaultSizes {
		var server, client facetest.Warnings
		l := startRemote(t, anyPort, serving.Limits{Rate: 125, Burst: 10_000}, nil, server.Add)
		f := dial(t, uriOf(l), client.Add)
		facetest.Exchange(t, f, facetest.Request(w.CCNx, 1, 100))
		var receiver sync.WaitGroup
		receiver.Go(func() {
			for err := error(nil); err == nil; {
				_, err = f.Receive()
			}
		})
		for id := range 20 {
			if err := f.Send([]traffic.Packet{facetest.Request(w.CCNx, id, w.Size)}); err != nil {
				t.Fatal(err)
			}
		}
		server.Await(t, "more than the 1 kbit/s that is set")
		client.Await(t, uriOf(l)+" holds its UDP replies to 1 kbit/s")
		_ = f.Close()
		receiver.Wait()
	}
}

// A peer that is not ours may not know NDNLPv2 at all.
func TestOnlyThoseWhoAskHearOfProofs(t *testing.T) {
	l := startRemote(t, anyPort, serving.Limits{}, nil, nil)
	e, want := frame.NewEncoder(), facetest.Request(true, 1, 1400)
	e.Encode([]traffic.Packet{want}, frame.Options{Extension: frame.Extension{Proof: frame.AskForProof, MTU: 600}})
	forwarded := e.Frames[0].Append(nil)
	const hopLimitAt = 4
	forwarded[hopLimitAt]--
	for _, interest := range [][]byte{want.Bytes, forwarded} {
		conn, buf := facetest.RawDial(t, uriOf(l)), make([]byte, 2000)
		_, _ = conn.Write(interest)
		if n, err := conn.Read(buf); err != nil || !bytes.Equal(buf[:n], facetest.ReplyTo(want).Bytes) {
			t.Errorf("the first answer to %x is %.8x…, %v", interest, buf[:n], err)
		}
		_ = conn.Close()
	}
}
