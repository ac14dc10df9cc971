package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
)

// A series is the releases of one product, the oldest first. Each is a folder.
type series struct {
	name     string
	releases []string
}

// seriesTargets are the most KB that an update may fetch, for the series that docs/benchmark.md lists.
func seriesTargets() map[string]float64 {
	return map[string]float64{"libssl": 550, "postgres": 5400, "typescript": 630}
}

// seriesSuite updates a copy of the first release of each series to the last.
func seriesSuite(l *lab) error {
	if l.releases == "" {
		l.table.skip("Name a folder of releases with -releases.")
		return nil
	}
	all, err := readSeries(l.releases)
	if err != nil {
		return err
	}
	for _, s := range all {
		if err := errors.Join(l.within(s.update), l.within(s.publishing)); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	return nil
}

// readSeries finds the releases dir/NAME/0, dir/NAME/1 and so on.
func readSeries(dir string) (all []series, _ error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		s := series{name: e.Name()}
		for {
			next := filepath.Join(dir, s.name, strconv.Itoa(len(s.releases)))
			if !exists(next) {
				break
			}
			s.releases = append(s.releases, next)
		}
		if len(s.releases) >= 2 {
			all = append(all, s)
		}
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("%s holds no folder with the releases 0 and 1 in it", dir)
	}
	return all, nil
}

func (s series) last() string { return s.releases[len(s.releases)-1] }

// update counts the bytes of a reader who has missed all the releases in between.
func (s series) update(l *lab) error {
	stale := l.path("rsync")
	_, err := l.rsyncBytes("-rltz", "--chmod=u+w", s.releases[0]+"/", stale)
	if err = errors.Join(err, matchTimes(stale, s.last())); err != nil {
		return err
	}
	theirs, err := l.rsyncBytes("-rltz", "--chmod=u+w", "--delete", s.last()+"/", stale)
	if err != nil {
		return err
	}
	return l.onBothWires(func(l *lab, w wire) error {
		ours, err := s.catchUp(l, w)
		if err != nil {
			return err
		}
		r := share(w.label(fmt.Sprintf("%s, %d behind", s.name, len(s.releases)-1)), ours, "rsync", theirs, 0)
		r.Target.Max = seriesTargets()[s.name]
		l.add(r)
		return nil
	})
}

// catchUp returns the bytes that the update receives.
func (s series) catchUp(l *lab, w wire) (float64, error) {
	server, err := l.serve(l.store(), "--listen", anyUDP)
	if err != nil {
		return 0, err
	}
	get := l.flicget(w.name(s.name), server.uris[0]).with("-o", l.path("copy"), "--delete")
	steps := []command{s.publish(l, w, s.releases[0]), get}
	for _, release := range s.releases[1:] {
		steps = append(steps, s.publish(l, w, release))
	}
	var out []byte
	for _, step := range append(steps, get) {
		if out, err = l.output(step); err != nil {
			return 0, err
		}
	}
	said, err := summarize(out)
	return said.BytesReceived, errors.Join(err, l.diff(s.last(), l.path("copy")))
}

func (s series) publish(l *lab, w wire, release string) command {
	return l.flicd("publish", w.name(s.name), release, "--snapshot", everything, "--store", l.store(), "--key", l.key)
}

// publishing measures the CPU time of publishing the last release after the one before it. The
// baseline is that of an earlier build, if one is named.
func (s series) publishing(l *lab) error {
	return l.onBothWires(func(l *lab, w wire) error {
		var ours, theirs []float64
		for range l.runs {
			took, err := s.publishLast(l, w, l.bin)
			ours = append(ours, took)
			if err == nil && l.before != "" {
				took, err = s.publishLast(l, w, l.before)
				theirs = append(theirs, took)
			}
			if err != nil {
				return err
			}
		}
		r := row{Work: w.label("CPU time to publish " + s.name), Unit: "ms", Ours: figureOf(ours...)}
		if l.before != "" {
			r.Beside, r.Baseline, r.Target = "the earlier build", figureOf(theirs...), target{MaxRatio: 3}
		}
		l.add(r)
		return nil
	})
}

// publishLast runs the flicd in bin on a new store, and returns its CPU time.
func (s series) publishLast(l *lab, w wire, bin string) (milliseconds float64, _ error) {
	err := l.within(func(l *lab) error {
		l.bin = bin
		for _, release := range s.releases[len(s.releases)-2:] {
			p, err := l.spawn(s.publish(l, w, release))
			if err == nil {
				err = p.wait()
			}
			if err != nil {
				return err
			}
			milliseconds = 1000 * p.cpu.Seconds()
		}
		return nil
	})
	return milliseconds, err
}
