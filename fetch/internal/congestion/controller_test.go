package congestion

import (
	"math/rand/v2"
	"testing"
	"time"
)

const ms = time.Millisecond

// A path is a bottleneck in simulated time. Package fetch tests the controller
// further, together with the detection of loss.
type path struct {
	rate         float64 // packets a second
	delay, queue time.Duration
	loss         float64
	policed      bool    // what exceeds the rate is dropped without queueing
	rival        float64 // packets a second by which another flow's window grows

	now, free time.Duration
	rand      *rand.Rand
	flights   []flight
	rivals    []time.Duration // when the other flow's packets are answered
}

type flight struct {
	Packet
	due  time.Duration
	lost bool
}

// run returns the share of the path's rate that c uses during d, and of the
// packets that it loses.
func (p *path) run(c *Controller, d time.Duration) (used, lost float64) {
	if p.rand == nil {
		p.rand = rand.New(rand.NewPCG(1, 2))
	}
	var delivered, dropped float64
	for end := p.now + d; p.now < end; p.now += ms / 4 {
		for ; len(p.flights) > 0 && p.flights[0].due <= p.now; p.flights = p.flights[1:] {
			if f := p.flights[0]; f.lost {
				c.Lost(p.now, f.Packet)
				dropped++
			} else {
				c.Delivered(p.now, f.Packet, 1400, false)
				delivered++
			}
		}
		p.sendRivals()
		n, _ := c.Allow(p.now)
		for range n {
			p.free = max(p.free, p.now)
			f := flight{Packet: c.Sent(p.now, 1), lost: p.rand.Float64() < p.loss || p.free-p.now > p.queue}
			if !f.lost {
				p.free += time.Duration(float64(time.Second) / p.rate)
			}
			if f.due = p.free + p.delay; p.policed {
				f.due = p.now + p.delay
			}
			p.flights = append(p.flights, f)
		}
	}
	return delivered / d.Seconds() / p.rate, dropped / (dropped + delivered)
}

func (p *path) sendRivals() {
	for len(p.rivals) > 0 && p.rivals[0] <= p.now {
		p.rivals = p.rivals[1:]
	}
	for len(p.rivals) < int(p.rival*p.now.Seconds()) {
		p.free = max(p.free, p.now) + time.Duration(float64(time.Second)/p.rate)
		p.rivals = append(p.rivals, p.free+p.delay)
	}
}

func TestKeepsItsShareWhileAnotherFlowFillsTheQueue(t *testing.T) {
	for _, delay := range []time.Duration{5 * ms, 30 * ms} {
		c, p := New(false), &path{rate: 8000, delay: delay, queue: time.Second, rival: 300}
		if used, _ := p.run(c, 4*time.Second); used < 0.4 || used > 0.8 {
			t.Errorf("at %v, used %.2f of the path", delay, used)
		}
	}
}

func TestWhichLossesCallForSpacing(t *testing.T) {
	for _, tt := range []struct{ size, ceiling, want int }{
		{1400, minCeiling, 1},
		{1400, initialWindow, 0}, // a smaller window may yet help
		{8000, minCeiling, 0},    // the face has counted it as broken
	} {
		c := New(false)
		c.Delivered(ms, c.Sent(0, 1), tt.size, false)
		c.ceiling = tt.ceiling
		c.Lost(3*ms, c.Sent(2*ms, 1))
		if first, again := c.SqueezedOut(), c.SqueezedOut(); first != tt.want || again != 0 {
			t.Errorf("%+v: %d were squeezed out, and then %d", tt, first, again)
		}
	}
}

func TestSteadyState(t *testing.T) {
	for name, tt := range map[string]struct {
		path       path
		used, lost float64
	}{
		"deep queue":     {path{rate: 9000, delay: 50 * ms, queue: time.Second}, 0.97, 0},
		"shallow queue":  {path{rate: 9000, delay: 50 * ms, queue: 5 * ms}, 0.92, 0.01},
		"random loss":    {path{rate: 9000, delay: 50 * ms, queue: 50 * ms, loss: 0.07}, 0.93, 0.08},
		"heavy loss":     {path{rate: 1000, delay: 50 * ms, queue: 50 * ms, loss: 0.3}, 0.8, 0.33},
		"policer":        {path{rate: 9000, delay: 50 * ms, queue: 20 * ms, policed: true}, 0.9, 0.25},
		"short and wide": {path{rate: 400000, delay: ms / 2, queue: 8 * ms}, 0.95, 0},
		"short":          {path{rate: 90000, delay: ms / 2, queue: 2 * ms}, 0.95, 0.02},
	} {
		t.Run(name, func(t *testing.T) {
			c := New(false)
			tt.path.run(c, 3*time.Second)
			used, lost := tt.path.run(c, 12*time.Second)
			if t.Logf("used %.3f, lost %.3f", used, lost); used < tt.used || lost > tt.lost {
				t.Errorf("want at least %v and at most %v", tt.used, tt.lost)
			}
		})
	}
}

func TestFollowsThePath(t *testing.T) {
	for name, change := range map[string]func(*path){
		"faster":      func(p *path) { p.rate *= 4 },
		"slower":      func(p *path) { p.rate /= 4 },
		"shorter":     func(p *path) { p.delay /= 4 },
		"much longer": func(p *path) { p.delay *= 8 },
	} {
		t.Run(name, func(t *testing.T) {
			c, p := New(false), &path{rate: 4000, delay: 20 * ms, queue: 100 * ms}
			p.run(c, 3*time.Second)
			change(p)
			if p.run(c, 4*time.Second); name == "shorter" {
				p.run(c, delayLifetime) // our own queue hides it until the next measurement
			}
			if used, lost := p.run(c, 2*time.Second); used < 0.9 || lost > 0.01 || c.RTT().Smoothed > 3*p.delay {
				t.Errorf("used %.3f and lost %.3f, with an RTT of %v", used, lost, c.RTT().Smoothed)
			}
		})
	}
}

func TestOneSlowAnswerDoesNotEndTheStart(t *testing.T) {
	c, p := New(false), &path{rate: 9000, delay: 50 * ms, queue: 50 * ms}
	for _, rtt := range []time.Duration{50 * ms, 50 * ms, 150 * ms} {
		sent := c.Sent(p.now, 1)
		c.Starved() // a root and manifests come one at a time
		p.now += rtt
		c.Delivered(p.now, sent, 1400, false)
	}
	if used, _ := p.run(c, time.Second); used < 0.6 {
		t.Errorf("used %.2f of the first second", used)
	}
}

func TestWhatIsPaced(t *testing.T) {
	for _, tt := range []struct {
		reliable bool
		delay    time.Duration
		paced    bool
	}{{false, 50 * ms, true}, {false, ms / 10, false}, {true, 50 * ms, false}} {
		c := New(tt.reliable)
		c.Delivered(tt.delay, c.Sent(0, 1), 1400, false)
		if n, _ := c.Allow(tt.delay); (n < c.Window()) != tt.paced {
			t.Errorf("%+v: %d of %d may go at once", tt, n, c.Window())
		}
	}
}

func TestDelayFallsWithinARoundOnceNothingIsInFlight(t *testing.T) {
	c, p := New(false), &path{rate: 4000, delay: 400 * ms, queue: time.Second}
	p.run(c, 8*time.Second)
	p.rate, p.delay = 100_000, ms/4
	for c.inFlight > 0 {
		p.run(c, ms/4)
	}
	if p.run(c, 50*ms); c.paced() {
		t.Errorf("the delay is still taken for %v", c.delay)
	}
}

func TestOnlyAHostThatIsLateTwiceSendsLargerBursts(t *testing.T) {
	const rate, late = 10_000, 50 * ms
	var p pacer
	now := time.Second
	burstAfter := func(late time.Duration, waiting bool) int {
		p.spend(1 << 20)
		_, due := p.allow(now, 1<<20, rate, 1)
		if now = due + late; waiting {
			p.due = due
		}
		n, _ := p.allow(now, 1<<20, rate, 1)
		return n
	}
	p.allow(now, 1, rate, 1)
	usual := int(rate * catchUp.Seconds())
	if n := max(burstAfter(late, false), burstAfter(late, false)); n > usual {
		t.Errorf("%d may go after two pauses with nothing to send", n)
	}
	if n := burstAfter(late, true); n > usual {
		t.Errorf("%d may go after one stall", n)
	}
	if n := burstAfter(late, true); n < int(rate*late.Seconds()) {
		t.Errorf("only %d may go after two", n)
	}
	if n := burstAfter(0, true); n > usual {
		t.Errorf("%d may go once it is on time again", n)
	}
}

func TestMarksCutOnceARoundTrip(t *testing.T) {
	c, p := New(false), &path{rate: 9000, delay: 50 * ms, queue: time.Second}
	p.run(c, 3*time.Second)
	before := c.inFlight
	for _, f := range p.flights {
		c.Marked(p.now, f.Packet)
	}
	if w := c.Window(); w >= before || w < before*2/3 {
		t.Errorf("with %d in flight the window became %d", before, w)
	}
}

func TestSmallBufferBoundsWhatIsUnreadOnAShortPath(t *testing.T) {
	const fits = 20
	for _, tt := range []struct {
		delay   time.Duration
		buffer  int
		bounded bool
	}{{ms / 2, fits * 1400, true}, {ms / 2, 8 << 20, false}, {20 * ms, fits * 1400, false}} {
		c, p := New(false), &path{rate: 100_000, delay: tt.delay, queue: 20 * ms}
		c.SetBuffer(tt.buffer)
		p.run(c, 500*ms)
		want := 0
		if tt.bounded {
			want = 15
		}
		if window, ahead := c.Window(), c.Ahead(15); (window == fits) != tt.bounded || window < fits || ahead != want {
			t.Errorf("%+v: a window of %d, and %d more once 15 are read", tt, window, ahead)
		}
	}
}

func TestWindowOfAShortPathIsBounded(t *testing.T) {
	for delay, bounded := range map[time.Duration]bool{ms: true, 4 * ms: false} {
		c, p := New(true), &path{rate: 600_000, delay: delay, queue: 20 * ms}
		p.run(c, 200*ms)
		if used, _ := p.run(c, 100*ms); used < 0.95 || (c.Window()*1400 <= maxShortBytes) != bounded {
			t.Errorf("at %v, a window of %d uses %.2f of the path", delay, c.Window(), used)
		}
	}
}

func TestAnswersTogetherTeachWhatTheyDoOneByOne(t *testing.T) {
	const burst = 20
	single, together := New(false), New(false)
	for now := ms; now < 200*ms; now += ms {
		first, same := single.Sent(now, burst), together.Sent(now, burst)
		at := now + ms/2 + now%(7*ms)/20
		for range burst {
			single.Delivered(at, first, 1400, false)
			first.Skip(1)
		}
		together.Delivered(at, same, 1400, false)
		same.Skip(burst - 1)
		together.DeliveredAlso(at, same, burst-1)
		if single.Window() != together.Window() || single.RTT() != together.RTT() || single.Rate() != together.Rate() || together.inFlight != 0 {
			t.Fatalf("at %v: %+v one by one, but %+v together", now, single, together)
		}
	}
}
