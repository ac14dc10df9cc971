package face

import (
	"bytes"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic/face/internal/udp"
)

// startRemote starts a UDP listener that takes loopback for another host.
func startRemote(t *testing.T, uri string, o ListenOptions) *Listener {
	l := start(t, uri, o, newSizedHandler)
	limits := o.Limits.withDefaults()
	limits.Allow = nil
	l.guard.limits.Store(limits)
	return l
}

// exhaust puts loopback so deep in debt that nothing limited is sent to it.
func exhaust(l *Listener) {
	l.server.(*udpServer).meter.admit(allowance{1, 1 << 20}, netip.MustParseAddr("127.0.0.1"), []Packet{dataOfSize(8000)}, time.Now())
}

// warnings collects what is passed to Warn.
type warnings struct {
	mu  sync.Mutex
	all []string
}

func (w *warnings) add(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.all = append(w.all, err.Error())
}

// await waits for the one warning that there should be.
func (w *warnings) await(t *testing.T, words string) {
	t.Helper()
	var all []string
	eventually(t, "a warning", func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		all = w.all
		return len(all) > 0
	})
	if len(all) != 1 || !strings.Contains(all[0], words) {
		t.Errorf("warned %q, want one with %q", all, words)
	}
}

func TestProofIsForOneAddressAndExpires(t *testing.T) {
	p, now := newProver([]byte("secret")), time.Date(2030, 1, 1, 0, 0, 30, 0, time.UTC)
	source := netip.MustParseAddr("192.0.2.1")
	proof, _ := p.check(source, askForProof, now)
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
	for _, w := range defaultSizes {
		t.Run(w.wire, func(t *testing.T) {
			l := startRemote(t, local(t, "udp"), ListenOptions{})
			f := dial(t, l.URI(), DialOptions{})
			exchange(t, f, request(w.ccnx, 1, w.size)) // the proof comes with the first answer
			exhaust(l)
			exchange(t, f, request(w.ccnx, 2, w.size), request(w.ccnx, 3, w.size), request(w.ccnx, 4, 0))

			rebound := dial(t, l.URI(), DialOptions{}).(*udpFace) // as a NAT would, from another port
			rebound.proof = f.(*udpFace).proof
			exchange(t, rebound, request(w.ccnx, 5, w.size))

			_ = l.Close()
			restarted := startRemote(t, l.URI(), ListenOptions{})
			exchange(t, f, request(w.ccnx, 6, w.size))
			exhaust(restarted)
			exchange(t, f, request(w.ccnx, 7, w.size))
		})
	}
}

// Whatever an unproven source says, all that it is sent stays within the rate.
func TestUnprovenSourceGetsNoMoreThanTheRate(t *testing.T) {
	for name, x := range map[string]extension{
		"says nothing":      {},
		"never echoes":      {proof: askForProof},
		"guesses":           {proof: 1<<63 | 12345},
		"probes and cuts":   {proof: askForProof, probe: maxMTU, mtu: defaultMTU},
		"has another proof": {proof: newProver([]byte("other")).proof(netip.MustParseAddr("127.0.0.1"), time.Now())},
	} {
		for _, ccnx := range []bool{false, true} {
			const burst, size = 20_000, 1400
			var c Counters
			var warned warnings
			l := startRemote(t, local(t, "udp"), ListenOptions{Limits: Limits{Burst: burst}, Counters: &c, Warn: warned.add})
			conn, e := rawDial(t, l.URI()), newEncoder()
			e.encode([]Packet{request(ccnx, 1, size)}, framing{extension: x})
			interest, began := e.frames[0].Append(nil), time.Now()
			received := make(chan int)
			go func() { received <- drain(conn) }()
			for sent := uint64(0); c.Snapshot().Drops["rate"] < 500 && time.Since(began) < patience; {
				for range 100 {
					_, _ = conn.Write(interest)
					sent++
				}
				eventually(t, "the Interests to be read", func() bool { return c.Snapshot().PacketsIn == sent })
			}
			warned.await(t, "127.0.0.1, which draws more than 100 Mbit/s and has not proved its address")
			_ = l.Close()
			// One packet may overdraw, and it may be the largest.
			most := burst + maxNDNPacket + size + int(time.Since(began).Seconds()*DefaultRate)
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
	var c Counters
	l := startRemote(t, local(t, "udp"), ListenOptions{Counters: &c})
	f := dial(t, l.URI(), DialOptions{}).(*udpFace)
	exchange(t, f, request(false, 1, 100))
	exhaust(l)
	e := newEncoder()
	e.encode([]Packet{request(false, 2, 100)}, framing{extension: extension{proof: f.proof}})
	e.encode([]Packet{request(false, 3, 8000), request(false, 4, 8000)}, framing{})
	if _, err := f.socket.Write(e.frames, udp.Peer{}); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the forged Interests to go unanswered", func() bool { return c.Snapshot().Drops["rate"] >= 2 })
}

func TestRateThatIsSetHoldsForAllAndBothEndsSaySo(t *testing.T) {
	for _, w := range defaultSizes {
		var server, client warnings
		l := startRemote(t, local(t, "udp"), ListenOptions{Limits: Limits{Rate: 125, Burst: 10_000}, Warn: server.add})
		f := dial(t, l.URI(), DialOptions{Warn: client.add})
		exchange(t, f, request(w.ccnx, 1, 100))
		var receiver sync.WaitGroup
		receiver.Go(func() {
			for err := error(nil); err == nil; {
				_, err = f.Receive()
			}
		})
		for id := range 20 {
			if err := f.Send([]Packet{request(w.ccnx, id, w.size)}); err != nil {
				t.Fatal(err)
			}
		}
		server.await(t, "more than the 1 kbit/s that is set")
		client.await(t, l.URI()+" holds its UDP replies to 1 kbit/s")
		_ = f.Close()
		receiver.Wait()
	}
}

// A peer that is not ours may not know NDNLPv2 at all.
func TestOnlyThoseWhoAskHearOfProofs(t *testing.T) {
	l := startRemote(t, local(t, "udp"), ListenOptions{})
	e, want := newEncoder(), request(true, 1, 1400)
	e.encode([]Packet{want}, framing{extension: extension{proof: askForProof, mtu: 600}})
	forwarded := e.frames[0].Append(nil)
	forwarded[ccnxHopLimitAt]--
	for _, interest := range [][]byte{want.Bytes, forwarded} {
		conn, buf := rawDial(t, l.URI()), make([]byte, 2000)
		_, _ = conn.Write(interest)
		if n, err := conn.Read(buf); err != nil || !bytes.Equal(buf[:n], replyTo(want).Bytes) {
			t.Errorf("the first answer to %x is %.8x…, %v", interest, buf[:n], err)
		}
		_ = conn.Close()
	}
}

func TestExtensionOnTheWire(t *testing.T) {
	x := extension{probe: 1420, proof: 1<<63 | 2, mtu: 1232}
	const fields = "fd03b002058c fd03b8088000000000000002 fd03bc0204d0"
	for interest, frame := range map[string]string{
		"0500":                           "641c" + fields + "50020500",
		"0100000e 4000000e 000100020fa0": "0100002b 4000002b 1f1c0019 40" + fields + "000100020fa0",
	} {
		e, d := newEncoder(), newDecoder(1, nil)
		e.encode([]Packet{{Bytes: unhex(interest)}}, framing{extension: x})
		if got := e.frames[0].Append(nil); !bytes.Equal(got, unhex(frame)) {
			t.Errorf("%s is written as %x", interest, got)
		}
		if got := decodeAll(d, unhex(frame)); len(got) != 1 || !bytes.Equal(got[0].Bytes, unhex(interest)) || d.asked != x {
			t.Errorf("%s is read as %v with %+v", frame, got, d.asked)
		}
	}
	for _, size := range []int{minPadded, defaultMTU, maxMTU} {
		var c Counters
		idle := appendPadded(nil, size)
		if decodeAll(newDecoder(1, &c), idle); len(idle) != size || c.Snapshot().Drops["malformed"] != 0 {
			t.Errorf("padded to %d: %d bytes, drops %v", size, len(idle), c.Snapshot().Drops)
		}
	}
}
