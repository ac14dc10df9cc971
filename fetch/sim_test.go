package fetch_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"sort"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/test/fetchtest"
)

const (
	ms   = time.Millisecond
	mbit = 1e6
	mib  = 1 << 20
)

// onBothWires runs a test in simulated time.
func onBothWires(t *testing.T, test func(*testing.T, icn.Wire)) {
	t.Helper()
	for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
		t.Run(w.Profile().Scheme, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, w) })
		})
	}
}

// A peer is a source at the end of a simulated path. Its faces share one
// bottleneck, on the way back.
type peer struct {
	wire icn.Wire
	// answer returns the reply to an Interest: nothing if it is the zero Packet.
	answer func(in *icn.Interest) face.Packet

	rate     float64       // bits a second; 0 is unlimited
	rtt      time.Duration // without a queue
	queue    time.Duration // 0 is unlimited
	loss     float64       // of each datagram, each way
	mischief float64       // the chance each of delay, duplication and damage
	largest  int           // packets beyond it are dropped
	markAt   time.Duration // the queue at which packets are marked
	reliable bool
	cached   func(packet []byte) bool // whether a cache next door has it

	mu        sync.Mutex
	rand      *rand.Rand
	free      time.Time // when the bottleneck is next idle
	faces     []*simFace
	down      bool
	interests int
	queued    time.Duration // summed over the Interests
}

// serving returns a peer 10 ms away that has the content.
func serving(c *fetchtest.Content) *peer {
	return &peer{wire: c.Wire, rtt: 10 * ms, answer: func(in *icn.Interest) face.Packet {
		if packet := c.Find(in); packet != nil {
			return face.Packet{Bytes: packet}
		}
		return face.Packet{Refused: icn.NoRoute}
	}}
}

func (p *peer) over(rate float64, rtt, queue time.Duration) *peer {
	p.rate, p.rtt, p.queue = rate, rtt, queue
	return p
}

func (p *peer) answering(answer func(*icn.Interest) face.Packet) *peer {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.answer = answer
	return p
}

func silence(*icn.Interest) face.Packet { return face.Packet{} }
func noRoute(*icn.Interest) face.Packet { return face.Packet{Refused: icn.NoRoute} }

// setDown breaks the peer's faces and refuses new ones, or stops doing so.
func (p *peer) setDown(down bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = down
	for _, f := range p.faces {
		f.close()
	}
}

func (p *peer) dial() (face.Face, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.down {
		return nil, fail.NotFound("connection refused")
	}
	if p.rand == nil {
		p.rand = rand.New(rand.NewPCG(1, uint64(p.rtt)))
	}
	f := &simFace{peer: p, news: make(chan struct{}, 1)}
	ctx, cancel := context.WithCancel(context.Background())
	f.closed, f.close = ctx.Done(), cancel
	p.faces = append(p.faces, f)
	return f, nil
}

// cross takes a packet through the bottleneck in datagrams, and returns how long
// it waited there.
func (p *peer) cross(size int, now time.Time) (wait time.Duration, ok bool) {
	const fragment, overhead = 1400, 50
	ok = p.largest == 0 || size <= p.largest
	for ; size > 0; size -= fragment {
		if p.rate > 0 {
			if p.free.Before(now) {
				p.free = now
			}
			if p.queue > 0 && p.free.Sub(now) > p.queue {
				ok = false
				continue
			}
			p.free = p.free.Add(time.Duration(float64(min(size, fragment)+overhead) * 8 / p.rate * 1e9))
			wait = p.free.Sub(now)
		}
		ok = ok && p.rand.Float64() >= p.loss
	}
	return wait, ok
}

type simFace struct {
	*peer
	closed <-chan struct{}
	close  func()
	news   chan struct{}
	orphan bool    // its peer has forgotten it
	coming []timed // by time; guarded by peer.mu
}

type timed struct {
	at time.Time
	face.Packet
}

func (f *simFace) Reliable() bool { return f.reliable }
func (f *simFace) Close() error   { f.close(); return nil }

func (f *simFace) Send(packets []face.Packet) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	for _, p := range packets {
		var in icn.Interest
		if err := f.wire.ParseInterest(p.Bytes, &in); err != nil {
			return err
		}
		f.interests++
		if f.orphan || f.rand.Float64() < f.loss {
			continue
		}
		in.Flags = p.Bytes // for tests that look for what parsing leaves out
		reply := f.answer(&in)
		if reply.Refused != 0 {
			reply.Bytes = bytes.Clone(p.Bytes)
		}
		if reply.Bytes == nil {
			continue
		}
		if f.cached != nil && f.cached(reply.Bytes) {
			f.schedule(now.Add(100*time.Microsecond), reply)
			continue
		}
		wait, ok := f.cross(len(reply.Bytes), now)
		if f.queued += wait; !ok {
			continue
		}
		reply.Marked = f.markAt > 0 && wait > f.markAt
		at := now.Add(f.rtt + wait)
		if f.rand.Float64() < f.mischief {
			at = at.Add(time.Duration(f.rand.Int64N(int64(f.rtt))))
		}
		if f.rand.Float64() < f.mischief {
			f.schedule(at, reply)
		}
		if f.rand.Float64() < f.mischief {
			reply.Bytes = bytes.Clone(reply.Bytes)
			reply.Bytes[f.rand.IntN(len(reply.Bytes))] ^= 1 << f.rand.IntN(8)
		}
		f.schedule(at, reply)
	}
	select {
	case f.news <- struct{}{}:
	default:
	}
	return nil
}

func (f *simFace) schedule(at time.Time, p face.Packet) {
	i := sort.Search(len(f.coming), func(i int) bool { return f.coming[i].at.After(at) })
	f.coming = slices.Insert(f.coming, i, timed{at, p})
}

func (f *simFace) Receive() (packets []face.Packet, _ error) {
	for {
		f.mu.Lock()
		for len(f.coming) > 0 && !f.coming[0].at.After(time.Now()) {
			packets, f.coming = append(packets, f.coming[0].Packet), f.coming[1:]
		}
		var next <-chan time.Time
		if len(f.coming) > 0 && packets == nil {
			// A real host does not wake for each packet either.
			next = time.After(max(time.Until(f.coming[0].at), 250*time.Microsecond))
		}
		f.mu.Unlock()
		if packets != nil {
			return packets, nil
		}
		select {
		case <-next:
		case <-f.news:
		case <-f.closed:
			return nil, net.ErrClosed
		}
	}
}

// fetcher returns a Fetcher whose sources are the peers: sim://a, sim://b and so on.
func fetcher(t *testing.T, peers ...*peer) *fetch.Fetcher {
	t.Helper()
	o := fetch.Options{Dial: func(_ context.Context, uri string) (face.Face, error) {
		return peers[uri[len(uri)-1]-'a'].dial()
	}}
	for i := range peers {
		o.Via = append(o.Via, "sim://"+string(rune('a'+i)))
	}
	f, err := fetch.New(t.Context(), peers[0].wire, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = f.Close() })
	return f
}

// goodput fetches c and returns the rate in Mbit/s.
func goodput(t *testing.T, f *fetch.Fetcher, c *fetchtest.Content) float64 {
	t.Helper()
	start := time.Now()
	if err := c.Fetch(t.Context(), f); err != nil {
		t.Error(err)
	}
	rate := float64(c.Size) * 8 / mbit / time.Since(start).Seconds()
	t.Logf("%.2f Mbit/s in %v: %+v", rate, time.Since(start).Round(ms), f.Stats().Sources)
	return rate
}

// await returns the one request that is outstanding, and how long it took.
func await(t *testing.T, f *fetch.Fetcher) (*fetch.Request, time.Duration) {
	t.Helper()
	start := time.Now()
	done, err := f.Wait(t.Context())
	synctest.Wait() // for Interests on their way to a peer that the test will look at
	if err != nil || len(done) != 1 {
		t.Fatalf("Wait returned %d requests and %v", len(done), err)
	}
	return done[0], time.Since(start)
}

func wantError(t *testing.T, err, kind error, phrases ...string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got %v, want %v", err, kind)
	}
	t.Log(err)
	for _, phrase := range phrases {
		if !bytes.Contains([]byte(err.Error()), []byte(phrase)) {
			t.Errorf("%q lacks %q", err, phrase)
		}
	}
}
