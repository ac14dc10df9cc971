package main

import (
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/flic-icn/flic/integration/internal/relay"
	"github.com/flic-icn/flic/internal/units"
)

const mbit = 1e6 / 8 // in bytes

// A scenario is a file, and the network between it and those who fetch it.
type scenario struct {
	name             string
	small            bool
	path             relay.Path
	sources, fetches int
	// These hold over UDP, in Mbit/s and percent. QUIC has none.
	minGoodput, maxResent, minShare float64
}

func scenarios() []scenario {
	path := func(mbits float64, rtt time.Duration, loss float64) relay.Path {
		return relay.Path{Rate: mbits * 1e6, Delay: rtt / 2, Loss: loss}
	}
	const ms = time.Millisecond
	return []scenario{
		{name: "100 Mbit/s, 50 ms", path: path(100, 50*ms, 0), sources: 1, fetches: 1, minGoodput: 80, maxResent: 5},
		{name: "100 Mbit/s, 50 ms, 1% loss", path: path(100, 50*ms, 0.01), sources: 1, fetches: 1, minGoodput: 70},
		{name: "100 Mbit/s, 50 ms, two fetches", path: path(100, 50*ms, 0), sources: 1, fetches: 2, minShare: 35},
		{name: "two sources of 50 Mbit/s, 50 ms", path: path(50, 50*ms, 0), sources: 2, fetches: 1, minGoodput: 80},
		{name: "1 Mbit/s, 600 ms, 10% loss", path: path(1, 600*ms, 0.1), sources: 1, fetches: 1, small: true},
	}
}

// pathsSuite times whole commands, start-up included. The benchmarks in package
// path time the fetcher alone, on more shapes of queue.
func pathsSuite(l *lab) error {
	large, err := l.published("large", l.size/4)
	if err != nil {
		return err
	}
	small, err := l.published("small", l.size/256)
	if err != nil {
		return err
	}
	s, err := l.serve(l.store(), "--listen", anyUDP, "--listen", anyQUIC)
	if err != nil {
		return err
	}
	var failures error
	for i, face := range []string{"UDP", "QUIC"} {
		for _, sc := range scenarios() {
			f, last := large, "large"
			if sc.small {
				f, last = small, "small"
			}
			sc.name = fmt.Sprintf("%s, %s, %s", units.FormatSize(f.size), sc.name, face)
			if face == "QUIC" {
				sc.minGoodput, sc.maxResent, sc.minShare = 0, 0, 0
			}
			failures = errors.Join(failures, l.onBothWires(func(l *lab, w wire) error {
				var via []string
				for source := range sc.sources {
					sc.path.Seed = uint64(source)
					uri, err := l.behind(s.uris[i], sc.path)
					if err != nil {
						return err
					}
					via = append(via, "--via", uri)
				}
				return sc.measure(l, l.getters(sc.fetches, w.label(sc.name), w.name(last), f, s, via[1], via[2:]...))
			}))
			if l.ctx.Err() != nil {
				return failures
			}
		}
	}
	return failures
}

// behind returns a URI that leads to uri through p.
func (l *lab) behind(uri string, p relay.Path) (string, error) {
	u, err := url.Parse(uri)
	if err != nil {
		return "", err
	}
	r, err := relay.Start(u.Host, p)
	if err != nil {
		return "", err
	}
	l.later(func() { _ = r.Close() })
	u.Host = r.Addr()
	return u.String(), nil
}

func (sc scenario) measure(l *lab, c contender) error {
	// The path sets the pace, so no cache needs warming.
	results, err := l.rounds(l.runs, c)
	if err != nil {
		return err
	}
	r := results[0]
	l.add(row{Work: c.name, Unit: "Mbit/s", Ours: figureOf(r.rates(mbit)...), Target: target{Min: sc.minGoodput}})
	if sc.fetches == 2 {
		// Both end in about the same total time however unfair they are, so this is
		// the share while both ran: what the first to finish left of their joint rate.
		shares := r.each(func(s sample) float64 { return 100 * max(0, 1-s.took.Seconds()/2/s.firstDone.Seconds()) })
		l.add(row{Work: "… the slower one's share", Unit: "%", Ours: figureOf(shares...), Target: target{Min: sc.minShare}})
		return nil
	}
	var resent []float64
	for _, s := range r.samples {
		said, err := summarize(s.stdout)
		if err != nil {
			return err
		}
		resent = append(resent, 100*said.Retransmissions/said.PacketsReceived)
	}
	l.add(row{Work: "… Interests sent again", Unit: "%", Ours: figureOf(resent...), Target: target{Max: sc.maxResent}})
	return nil
}
