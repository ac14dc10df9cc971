package main

import (
	"fmt"

	"github.com/flic-icn/flic/internal/base/units"
)

const crowd = 200

// crowdSuite gives the crowd a sixteenth of the size each. One fetch of so little
// is slowed by starting up, so the crowd is also set beside one of the whole size.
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
