package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// A pair is two versions of a real file or folder. MaxUpdate and maxFirst are the most
// that the update and the first copy may fetch, as a share of what rsync moves.
type pair struct {
	name         string
	load         loader
	older, newer string
	maxUpdate    float64
	// If maxFirst is set, the first copy is shown too, and what the second version
	// costs a store and a mirror.
	maxFirst float64
}

// bytesSuite counts bytes, which are the same each time, so it runs each pair once.
func bytesSuite(l *lab) error {
	const tools, sys = "golang.org/x/tools@", "golang.org/x/sys@"
	pairs := []pair{
		{"Go's src, ten edits", (*lab).goSource, "", "edited", 0.15, 1.2},
		{"ndnd 1.5.2 to 1.5.3", (*lab).ndndFolder, "v1.5.2", "v1.5.3", 0.55, 0},
		{"x/tools 0.52 to 0.53", (*lab).moduleFolder, tools + "v0.52.0", tools + "v0.53.0", 0.7, 0},
		{"x/sys 0.50 to 0.51, tar", (*lab).moduleTar, sys + "v0.50.0", sys + "v0.51.0", 0.7, 0},
		{"flicget, one commit", (*lab).flicgetAt, "~", "", 0.8, 0},
	}
	if l.older != "" {
		given := func(_ *lab, path string) (string, error) { return filepath.Abs(path) }
		return pair{filepath.Base(l.newer), given, l.older, l.newer, 0.7, 0}.measure(l)
	}
	for _, p := range pairs {
		if err := l.within(p.measure); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return l.within(incompressible)
}

func (p pair) measure(l *lab) error {
	older, err := p.load(l, p.older)
	var newer string
	if err == nil {
		newer, err = p.load(l, p.newer)
	}
	if err != nil {
		l.table.skip(fmt.Sprintf("%s: %v.", p.name, err))
		return l.ctx.Err()
	}
	info, err := os.Stat(older)
	if err != nil {
		return err
	}
	flag, inside := "--compress", ""
	if info.IsDir() {
		flag, inside = "--snapshot", "/"
	}

	stale := l.path("rsync")
	first, err := l.rsyncBytes("-rltz", "--chmod=u+w", older+inside, stale)
	if err = errors.Join(err, matchTimes(stale, newer)); err != nil {
		return err
	}
	second, err := l.rsyncBytes("-rltz", "--chmod=u+w", "--delete", newer+inside, stale)
	if err != nil {
		return err
	}
	return l.onBothWires(func(l *lab, w wire) error {
		costs, err := l.copyEach(w.name("work"), flag, p.maxFirst > 0, older, newer)
		if err != nil {
			return err
		}
		if p.maxFirst > 0 {
			l.add(share(w.label("Go's src, first copy"), costs[0].fetched, "rsync", first, p.maxFirst))
		}
		l.add(share(w.label(p.name), costs[1].fetched, "rsync", second, p.maxUpdate))
		if p.maxFirst > 0 {
			l.add(share(w.label("Storing that"), costs[1].stored, "the first", costs[0].stored, 0.05))
			l.add(share(w.label("Mirroring that"), costs[1].mirrored, "the first", costs[0].mirrored, 0.05))
		}
		return nil
	})
}

func share(work string, bytes float64, beside string, baseline, maxRatio float64) row {
	return row{Work: work, Unit: "KB", Ours: figureOf(bytes / 1000), Beside: beside, Baseline: figureOf(baseline / 1000), Target: target{MaxRatio: maxRatio}}
}

// A byteCost is what one version takes of a store, a reader and a mirror.
type byteCost struct{ stored, fetched, mirrored float64 }

// copyEach publishes the files or folders in turn, and keeps a copy current.
func (l *lab) copyEach(name, flag string, mirror bool, versions ...string) (costs []byteCost, _ error) {
	s, err := l.serve(l.store(), "--listen", anyUDP)
	if err != nil {
		return nil, err
	}
	l.env = append(slices.Clip(l.env), "XDG_STATE_HOME="+l.path("state"))
	for _, path := range versions {
		steps := []command{
			l.flicd("publish", name, path, flag, "--store", l.store(), "--key", l.key, "--json"),
			l.flicget(name, s.uris[0]).with("-o", l.path("copy")),
		}
		if flag == "--snapshot" {
			steps[0] = steps[0].with(everything)
			steps[1] = steps[1].with("--delete")
		}
		if mirror {
			steps = append(steps, l.mirror(name, s.uris[0]))
		}
		var said [3]summary
		for i, step := range steps {
			out, err := l.output(step)
			if err == nil {
				said[i], err = summarize(out)
			}
			if err != nil {
				return nil, err
			}
		}
		if err := l.diff(path, l.path("copy")); err != nil {
			return nil, err
		}
		costs = append(costs, byteCost{said[0].StoredBytes, said[1].BytesReceived, said[2].BytesReceived})
	}
	return costs, nil
}

// incompressible shows what --compress costs where it cannot help.
func incompressible(l *lab) error {
	f, err := l.published("plain", l.size)
	if err == nil {
		err = l.publish(l.store(), "compressed", f, "--compress")
	}
	if err != nil {
		return err
	}
	l.runs *= briefRuns
	return l.servedOnBothWires(func(l *lab, w wire, s *server) error {
		work := w.label("Random bytes")
		results, err := l.race(l.getter(work, w.name("compressed"), f, s, s.uris[0]), l.getter("uncompressed", w.name("plain"), f, s, s.uris[0]))
		if err != nil {
			return err
		}
		var received [2]float64
		for i, r := range results {
			received[i] = median(r.each(func(s sample) float64 {
				said, parseErr := summarize(s.stdout)
				err = errors.Join(err, parseErr)
				return said.BytesReceived
			}))
		}
		rate := rates(results[0], results[1], 0.7)
		rate.Ours.Cost = nil
		l.add(share(work, received[0], "uncompressed", received[1], 1.01))
		l.add(rate)
		return err
	})
}
