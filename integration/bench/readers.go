package main

import (
	"fmt"
	"strconv"

	"github.com/flic-icn/flic/internal/base/units"
)

// readersSuite sets a thousand readers of a 64th of the size beside one of the whole.
func readersSuite(l *lab) error {
	whole, err := l.published("whole", l.size)
	if err != nil {
		return err
	}
	part, err := l.published("part", l.size/64)
	if err != nil {
		return err
	}
	if err := l.build("integration/bench/readers"); err != nil {
		return err
	}
	return l.servedOnBothWires(func(inner *lab, w wire, s *server) error {
		readers := func(label string, n int, last string, f file) contender {
			c := cmd(l.path("readers"), strconv.Itoa(n), w.name(last), s.uris[0], l.key+".pub", f.path)
			compared := func([]byte) error { return nil } // by the program, which fails otherwise
			return contender{name: label, bytes: int64(n) * f.size, tasks: []task{{steps: []command{c}, check: compared}}, servers: []*server{s}}
		}
		// The crowd's first run warms the caches well enough, and each takes seconds.
		r, err := inner.rounds(l.runs,
			readers(w.label(fmt.Sprint("1,000 readers of ", units.FormatSize(part.size))), 1000, "part", part),
			readers("one of "+units.FormatSize(whole.size), 1, "whole", whole))
		if err == nil {
			l.add(rates(r[0], r[1], 0.6))
		}
		return err
	})
}
