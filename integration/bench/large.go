package main

import "github.com/flic-icn/flic/internal/base/units"

// Limits on memory, in MiB.
const (
	getLimit    = 64
	flicdLimit  = 128
	seededLimit = 192
)

func largeSuite(l *lab) error {
	if err := l.within(tenfold); err != nil {
		return err
	}
	return l.within(largeSeed)
}

// tenfold compares publishing and fetching at two sizes, each with a store and a
// server of its own.
func tenfold(l *lab) error {
	var files []file
	for _, size := range []int64{l.size, 10 * l.size} {
		f, err := l.create(noise(size))
		if err != nil {
			return err
		}
		files = append(files, f)
	}
	return l.onBothWires(func(l *lab, w wire) error {
		var getters []contender
		for _, f := range files {
			size := units.FormatSize(f.size)
			published, err := l.measure(l.publisher("publish", l.path(size), w.name("file"), f))
			if err != nil {
				return err
			}
			l.add(memory(w.label("flicd publish, "+size), float64(published.clientPeak)/mib, flicdLimit))
			s, err := l.serve(l.path(size), "--listen", anyUDP)
			if err != nil {
				return err
			}
			getters = append(getters, l.getter(w.label(size), w.name("file"), f, s, s.uris[0]))
		}
		results, err := l.race(getters...)
		if err != nil {
			return err
		}
		for _, r := range results {
			l.add(memory("flicd serve, "+r.name, r.cost().ServerMiB, flicdLimit))
			l.add(memory("flicget, "+r.name, r.cost().ClientMiB, getLimit))
		}
		l.add(rates(results[1], results[0], 0.9))
		return nil
	})
}

func largeSeed(l *lab) error {
	seed, err := l.create(noise(8 * l.size))
	if err != nil {
		return err
	}
	f, err := l.create(edited(seed.size, 100))
	if err != nil {
		return err
	}
	return l.onBothWires(func(l *lab, w wire) error {
		if _, err := l.measure(l.publisher("publish", l.store(), w.name("file"), f, "--chunker", "content")); err != nil {
			return err
		}
		s, err := l.serve(l.store(), "--listen", anyUDP)
		if err != nil {
			return err
		}
		got, err := l.measure(l.getter("get", w.name("file"), f, s, s.uris[0], "--seed", seed.path))
		if err == nil {
			l.add(memory(w.label("flicget with a seed of "+units.FormatSize(seed.size)), float64(got.clientPeak)/mib, seededLimit))
		}
		return err
	})
}
