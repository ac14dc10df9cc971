package fetch_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// A link is a peer that is simulated a datagram at a time. Its bottleneck is a token
// bucket with a queue, like Linux's tbf, and its source spaces datagrams when asked.
// The peer's lock guards it all.
type link struct {
	*simFace
	burst   int
	ignores bool // the request for spacing, as a forwarder does

	spacing  int
	waiting  []datagram // at the source
	busy     bool       // the source is between two of them
	arriving []datagram
	partial  map[*byte]*pieces
}

type datagram struct {
	size, index int
	copy        *bool
	packet      *pieces
	first, last bool // of its copy to arrive, and of the packet
	at          time.Time
}

type pieces struct {
	face.Packet
	count   int
	crossed map[int]bool
}

// headers is what Ethernet, IP and UDP add to a datagram.
const headers = 42

// newLink returns a link of so many Mbit/s, which has no content yet.
func newLink(w icn.Wire, rate float64, rtt, queue time.Duration) *link {
	f, _ := (&peer{wire: w}).over(rate*mbit, rtt, queue).dial()
	return &link{simFace: f.(*simFace), burst: 4096, partial: map[*byte]*pieces{}}
}

func (l *link) fetcher(t *testing.T) *fetch.Fetcher {
	dial := func(context.Context, string) (face.Face, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		ctx, cancel := context.WithCancel(context.Background())
		l.closed, l.close = ctx.Done(), cancel
		return l, nil
	}
	f, err := fetch.New(t.Context(), l.wire, fetch.Options{Via: []string{"sim://a"}, Dial: dial})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = f.Close()
		l.mu.Lock()
		defer l.mu.Unlock()
		l.down = true
	})
	return f
}

func (l *link) after(d time.Duration, f func()) {
	time.AfterFunc(d, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if !l.down {
			f()
		}
	})
}

// pass returns when a datagram that is sent now arrives, if it does.
func (l *link) pass(size int) (at time.Time, ok bool) {
	now, timeFor := time.Now(), func(n int) time.Duration { return time.Duration(float64(n) * 8 / l.rate * 1e9) }
	if l.free.Before(now.Add(-timeFor(l.burst))) {
		l.free = now.Add(-timeFor(l.burst))
	}
	done := l.free.Add(timeFor(size + headers))
	if done.Sub(now) > l.queue+timeFor(l.burst) {
		return at, false
	}
	l.free = done
	return now.Add(max(0, done.Sub(now)) + l.rtt), l.rand.Float64() >= l.loss
}

func (l *link) Send(packets []face.Packet) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range packets {
		var in icn.Interest
		if err := l.wire.ParseInterest(p.Bytes, &in); err != nil {
			return err
		}
		reply := l.answer(&in)
		if reply.Bytes == nil || l.rand.Float64() < l.loss {
			continue
		}
		cut := &pieces{Packet: reply, count: (len(reply.Bytes) + 1399) / 1400, crossed: map[int]bool{}}
		if l.spacing > 0 && !l.ignores {
			old := l.partial[&reply.Bytes[0]]
			if slices.ContainsFunc(l.waiting, func(d datagram) bool { return d.packet == old }) {
				continue
			}
			if old != nil && len(old.crossed) < old.count {
				cut = old
			}
			l.partial[&reply.Bytes[0]] = cut
		}
		begun := new(bool)
		for i := range cut.count {
			if !cut.crossed[i] {
				l.waiting = append(l.waiting, datagram{size: len(reply.Bytes)/cut.count + 20, index: i, packet: cut, copy: begun})
			}
		}
	}
	l.release()
	return nil
}

// release sends the waiting datagrams whose time has come.
func (l *link) release() {
	for len(l.waiting) > 0 && !l.busy {
		d := l.waiting[0]
		l.waiting = l.waiting[1:]
		if l.spacing > 0 && !l.ignores {
			l.busy = true
			l.after(time.Duration(d.size)*time.Second/time.Duration(l.spacing), func() {
				l.busy = false
				l.release()
			})
		}
		var ok bool
		if d.at, ok = l.pass(d.size); !ok {
			continue
		}
		isNew := !d.packet.crossed[d.index]
		d.packet.crossed[d.index] = true
		d.first, d.last, *d.copy = !*d.copy, isNew && len(d.packet.crossed) == d.packet.count, true
		l.arriving = append(l.arriving, d)
		if d.last {
			l.schedule(d.at, d.packet.Packet)
			select {
			case l.news <- struct{}{}:
			default:
			}
		}
	}
}

func (l *link) Space(rate int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.spacing = rate
	return !l.ignores
}

func (l *link) Arrivals() (bytes, whole, broken int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for ; len(l.arriving) > 0 && !l.arriving[0].at.After(time.Now()); l.arriving = l.arriving[1:] {
		d := l.arriving[0]
		bytes += d.size
		if d.first {
			broken++
		}
		if d.last {
			whole, broken = whole+1, broken-1
		}
	}
	return bytes, whole, broken
}

// A cubic is an endless TCP flow through a link, with the window of RFC 9438.
type cubic struct {
	*link
	window, threshold, peak, reno float64 // in segments
	cutAt                         time.Time
	smoothed                      time.Duration
	inFlight, delivered           int
	missing                       []time.Time // when the segments were sent that nothing has overtaken yet
	coming, timeouts              int
	probed                        bool
}

const segment = 1448

func (l *link) startCubic() *cubic {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := &cubic{link: l, window: 10, threshold: math.Inf(1)}
	c.fill()
	return c
}

// bytes returns how many have been delivered, by no flow if c is nil.
func (c *cubic) bytes() int {
	if c == nil {
		return 0
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.delivered
}

func (c *cubic) transmit() {
	c.inFlight++
	sent := time.Now()
	at, ok := c.pass(segment + 24)
	if !ok {
		c.missing = append(c.missing, sent)
		return
	}
	overtaken := c.missing
	c.missing = nil
	c.coming++
	c.after(at.Sub(sent), func() { c.acknowledged(sent, overtaken) })
}

func (c *cubic) fill() {
	for c.inFlight < int(c.window) {
		c.transmit()
	}
	if c.coming == 0 && !c.probed { // a tail loss probe, as in RFC 8985
		c.after(2*c.smoothed+2*ms, func() {
			c.probed = true
			c.transmit()
			c.fill()
		})
	} else if c.coming == 0 {
		c.after((200*ms+c.smoothed)<<c.timeouts, func() {
			c.cut()
			c.window, c.inFlight, c.missing, c.timeouts = 1, 0, nil, c.timeouts+1
			c.fill()
		})
	}
}

func (c *cubic) cut() {
	c.peak, c.cutAt = c.window, time.Now()
	c.window = max(2, 0.7*c.window)
	c.threshold, c.reno = c.window, c.window
}

func (c *cubic) acknowledged(sent time.Time, lost []time.Time) {
	c.coming, c.inFlight, c.delivered, c.timeouts = c.coming-1, c.inFlight-1-len(lost), c.delivered+segment, 0
	c.probed = false
	c.smoothed += (time.Since(sent) - c.smoothed) / 8
	switch {
	case len(lost) > 0 && !lost[len(lost)-1].Before(c.cutAt):
		c.cut()
	case sent.Before(c.cutAt):
	case c.window < c.threshold:
		c.window++
	default:
		c.reno += 0.53 / c.window
		target := c.peak + 0.4*math.Pow((time.Since(c.cutAt)+c.smoothed).Seconds()-math.Cbrt(c.peak*0.3/0.4), 3)
		c.window = max(c.reno, c.window+min(0.5, max(0, target-c.window)/c.window))
	}
	c.fill()
}

// shares fetches about eight seconds' worth over l, and returns how much of the link that
// gets, and how much any other flow does meanwhile.
func (l *link) shares(t *testing.T, other *cubic) (ours, theirs float64) {
	t.Helper()
	c := content(t, l.wire, int(l.rate/mbit)*mib)
	l.answering(serving(c).answer)
	before, start := other.bytes(), time.Now()
	if err := c.Fetch(t.Context(), l.fetcher(t)); err != nil {
		t.Fatal(err)
	}
	capacity := l.rate / 8 * time.Since(start).Seconds()
	return float64(c.Size) / capacity, float64(other.bytes()-before) / capacity
}

func TestShortAndLongQueues(t *testing.T) {
	for _, rate := range []float64{1, 3, 10} {
		for _, rtt := range []time.Duration{ms / 5, 20 * ms} {
			for _, queue := range []time.Duration{10 * ms, 50 * ms, 200 * ms} {
				t.Run(fmt.Sprintf("%v Mbit, RTT %v, queue %v", rate, rtt, queue), func(t *testing.T) {
					t.Parallel()
					onBothWires(t, func(t *testing.T, w icn.Wire) {
						if alone, _ := newLink(w, rate, rtt, queue).shares(t, nil); alone < 0.75 {
							t.Errorf("alone, the fetch gets %.2f of the link", alone)
						}
						l := newLink(w, rate, rtt, queue)
						other := l.startCubic()
						time.Sleep(time.Second)
						if ours, theirs := l.shares(t, other); min(ours, theirs) < 0.2 {
							t.Errorf("the fetch gets %.2f of the link, and TCP %.2f", ours, theirs)
						}
					})
				})
			}
		}
	}
}

func TestAwfulPathGainsBySpacing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLink(icn.NDN, 1, 600*ms, 600*ms)
		l.loss = 0.1
		if share, _ := l.shares(t, nil); share < 0.3 {
			t.Errorf("the fetch gets %.2f of the link", share)
		}
	})
}

func TestFastPathIsNotSpaced(t *testing.T) {
	onBothWires(t, func(t *testing.T, w icn.Wire) {
		l := newLink(w, 32, 20*ms, 50*ms)
		l.loss = 0.01
		if share, _ := l.shares(t, nil); share < 0.75 || l.spacing != 0 {
			t.Errorf("the fetch gets %.2f of the link, and asks for %d bytes a second", share, l.spacing)
		}
	})
}

func TestFragmentsWithoutPacketsDoNotBlameTheName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, l := content(t, icn.NDN, mib), newLink(icn.NDN, 1, ms, ms)
		l.ignores, l.burst = true, 2000
		l.answering(serving(c).answer)
		err := c.Fetch(t.Context(), l.fetcher(t))
		wantError(t, err, flic.ErrNotFound, "no packet has come whole", "tcp://")
		if strings.Contains(err.Error(), "check the name") {
			t.Error(err)
		}
	})
}
