package main

import (
	"errors"
	"net/url"
	"time"

	"github.com/flic-icn/flic/integration/internal/relay"
	"github.com/flic-icn/flic/internal/base/units"
)

const mbit = 1e6 / 8 // in bytes

// A scenario is a file, and the network between it and those who fetch it.
type scenario struct {
	name             string
	size             int64
	path             relay.Path
	sources, fetches int
	// The targets are in Mbit/s and percent.
	minGoodput, maxResent, minShare float64
}

func scenarios(size int64) []scenario {
	path := func(mbits float64, rtt time.Duration, loss float64) relay.Path {
		return relay.Path{Rate: mbits * 1e6, Delay: rtt / 2, Loss: loss}
	}
	const ms = time.Millisecond
	return []scenario{
		{name: "No loss", size: size / 4, path: path(100, 50*ms, 0), sources: 1, fetches: 1, minGoodput: 80, maxResent: 5},
		{name: "1% loss", size: size / 4, path: path(100, 50*ms, 0.01), sources: 1, fetches: 1, minGoodput: 70},
		{name: "The slower of two fetches", size: size / 4, path: path(100, 50*ms, 0), sources: 1, fetches: 2, minShare: 35},
		{name: "Two sources of 50 Mbit/s", size: size / 4, path: path(50, 50*ms, 0), sources: 2, fetches: 1, minGoodput: 80},
		{name: units.FormatSize(size/256) + " at 1 Mbit/s, 600 ms, 10% loss", size: size / 256, path: path(1, 600*ms, 0.1), sources: 1, fetches: 1},
	}
}

// pathsSuite times whole commands, start-up included. The benchmarks in package
// path time the fetcher alone, on more shapes of queue.
func pathsSuite(l *lab) error { return l.cross(anyUDP, scenarios(l.size)) }

// quicPathsSuite has no targets. QUIC takes loss for congestion, and so gets
// smaller files on the lossy paths, which would otherwise take it minutes a run.
func quicPathsSuite(l *lab) error {
	all := scenarios(l.size)
	for i := range all {
		sc := &all[i]
		sc.minGoodput, sc.maxResent, sc.minShare = 0, 0, 0
		if sc.path.Loss > 0 {
			sc.size /= 8
			sc.name = "An eighth of the size: " + sc.name
		}
	}
	return l.cross(anyQUIC, all)
}

// cross measures each scenario, even if one before it has failed.
func (l *lab) cross(listen string, all []scenario) (failures error) {
	for _, sc := range all {
		err := l.within(func(l *lab) error { return sc.run(l, listen) })
		failures = errors.Join(failures, err)
		if l.ctx.Err() != nil {
			break
		}
	}
	return failures
}

func (sc scenario) run(l *lab, listen string) error {
	f, err := l.published("file", sc.size)
	if err != nil {
		return err
	}
	s, err := l.serve(l.store(), "--listen", listen)
	if err != nil {
		return err
	}
	return l.onBothWires(func(l *lab, w wire) error {
		var via []string
		for source := range sc.sources {
			sc.path.Seed = uint64(source)
			uri, err := l.behind(s.uris[0], sc.path)
			if err != nil {
				return err
			}
			via = append(via, "--via", uri)
		}
		return sc.measure(l, l.getters(sc.fetches, w.label(sc.name), w.name("file"), f, s, via[1], via[2:]...))
	})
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
	if sc.fetches == 2 {
		// Both end in about the same total time however unfair they are, so this is
		// the share while both ran: what the first to finish left of their joint rate.
		shares := r.each(func(s sample) float64 { return 100 * max(0, 1-s.took.Seconds()/2/s.firstDone.Seconds()) })
		l.add(row{Work: c.name, Unit: "%", Ours: figureOf(shares...), Target: target{Min: sc.minShare}})
		return nil
	}
	l.add(row{Work: c.name, Unit: "Mbit/s", Ours: figureOf(r.rates(mbit)...), Target: target{Min: sc.minGoodput}})
	if sc.maxResent == 0 {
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
