package main

import (
	"fmt"

	"github.com/flic-icn/flic/internal/base/units"
)

// crowd is how many fetches run at once.
const crowd = 200

// crowdSuite runs many fetches at once, each of a sixteenth of the size, and compares
// them with one such fetch. That one is slowed by starting up, so they are also
// compared with one fetch of the whole size.
func crowdSuite(l *lab) error {
	whole, err := l.published("whole", l.size)
	if err != nil {
		return err
	}
	part, err := l.published("part", l.size/16)
	if err != nil {
		return err
	}
	return l.servedOnBothWires(func(l *lab, w wire, s *server) error {
		fetches := func(n int, last string, f file) contender {
			return l.getters(n, w.label(fmt.Sprintf("%d × %s", n, units.FormatSize(f.size))), w.name(last), f, s, s.uris[0])
		}
		r, err := l.race(fetches(crowd, "part", part), fetches(1, "part", part), fetches(1, "whole", whole))
		if err == nil {
			l.add(rates(r[0], r[1], 0.7))
			l.add(rates(r[0], r[2], 0))
		}
		return err
	})
}
