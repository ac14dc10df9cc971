package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// udpBesideTCP is the share of TCP's rate that UDP should reach.
const udpBesideTCP = 0.8

// onTwoHosts runs f with the lab's commands on one end of a veth, at l.address. Its
// getters, and any command that is put on l.far, run on the other.
func (l *lab) onTwoHosts(f func() error) error {
	return l.onRig(func(tb testing.TB) error {
		near, far := rig.NewPair(tb)
		l.enter, _ = entering(near)
		l.far, _ = entering(far)
		l.address = rig.NearAddress
		return f()
	})
}

func hostsSuite(l *lab) error {
	f, err := l.published("file", l.size)
	if err != nil {
		return err
	}
	return l.onTwoHosts(func() error {
		udp, tcp := "udp://"+l.address+":0", "tcp://"+l.address+":0"
		s, err := l.serve(l.store(), "--listen", udp, "--listen", tcp)
		if err != nil {
			return err
		}
		ours := l.onFaces("", f, s)

		// TCP sizes its own buffers, so only UDP is affected.
		l.launch = l.withDefaultBuffers()
		if s, err = l.serve(l.store(), "--listen", udp); err != nil {
			return err
		}
		for _, c := range l.onFaces("", f, s) {
			c.name, c.launch = c.name+", buffers of 208 KiB", l.launch
			ours = append(ours, c)
		}
		l.launch = nil

		baseline, err := l.curlAndDigest(f)
		if err != nil {
			return err
		}
		l.runs *= briefRuns
		results, err := l.race(append(ours, baseline)...)
		if err != nil {
			return err
		}
		for _, r := range results[:len(ours)] {
			w := wireOf(r.name)
			row := rates(r, results[len(ours)], beatHTTPS()[w])
			if r.launch != nil {
				overTCP := slices.IndexFunc(results, func(r result) bool { return r.name == w.label("TCP") })
				row.Target = target{Min: udpBesideTCP * median(results[overTCP].rates(1e6))}
			} else {
				row.Work = strings.Replace(row.Work, ",", " by veth,", 1)
			}
			l.add(row)
		}
		return nil
	})
}
