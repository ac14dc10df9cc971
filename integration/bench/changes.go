package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// At fullSize the folder has 100,000 files and 290 MB.
const (
	fullFiles    = 100_000
	meanFileSize = 2900
)

// A change is some edits, and the most CPU time that may follow, in units of rsync's.
type change struct {
	name                  string
	edits                 int
	maxPublish, maxUpdate float64
}

// changesSuite measures what a small change to a large folder costs each side. The
// folder is on the disk, since the times of files in memory are not trusted.
func changesSuite(l *lab) error {
	count := int(max(10, fullFiles*l.size/fullSize))
	t, err := fillTree(l.work, func(path string) error { return writeTexts(path, count) })
	if err != nil {
		return err
	}
	s, err := t.serve(l, wires()...)
	if err != nil {
		return err
	}
	copies := &copiesOf{tree: t, count: count, server: s}
	if _, err := copies.follow(l, 0); err != nil {
		return err
	}
	settle(l.work)

	var mostPublished, mostFetched int64
	for _, c := range []change{{"no edit", 0, 3, 2}, {"one edit", 1, 3, 2}, {"ten edits", 10, 0, 5}} {
		var rounds []efforts
		for range 1 + l.runs {
			e, err := copies.follow(l, c.edits)
			if err != nil {
				return err
			}
			rounds = append(rounds, e)
		}
		rounds = rounds[1:] // the first has warmed the caches
		for _, w := range wires() {
			l.add(besideRsync(w.label("Publish "+c.name), rounds, w.label("publish"), c.maxPublish))
			l.add(besideRsync(w.label("Update after "+c.name), rounds, w.label("update"), c.maxUpdate))
			for _, e := range rounds {
				mostPublished = max(mostPublished, e[w.label("publish")].read)
				mostFetched = max(mostFetched, e[w.label("update")].read)
			}
		}
	}
	l.add(shareRead("The most that flicd publish reads", mostPublished, t))
	l.add(shareRead("The most that flicget reads", mostFetched, t))
	for _, w := range wires() {
		if err := l.diff(t.path, copies.path(w)); err != nil {
			return err
		}
	}
	return nil
}

func besideRsync(work string, rounds []efforts, step string, maxRatio float64) row {
	var ours, theirs []float64
	for _, e := range rounds {
		ours, theirs = append(ours, e[step].milliseconds), append(theirs, e["rsync"].milliseconds)
	}
	return row{
		Work: work, Unit: "ms", Ours: figureOf(ours...),
		Beside: "rsync -a", Baseline: figureOf(theirs...), Target: target{MaxRatio: maxRatio},
	}
}

func shareRead(work string, read int64, t tree) row {
	return row{Work: work, Unit: "of the folder", Ours: figureOf(float64(read) / float64(t.size)), Target: target{Max: 0.1}}
}

// An effort is the CPU time of a command, and the bytes that it has read from any file.
type effort struct {
	milliseconds float64
	read         int64
}

// efforts are those of the steps of one round, by their names.
type efforts map[string]effort

// copiesOf keeps copies of a tree up to date: one by each wire, and one by rsync.
type copiesOf struct {
	tree
	count  int
	server *server
	// edited counts the edits so far, so that each takes another file.
	edited int
}

func (c *copiesOf) path(w wire) string { return c.output() + "-" + string(w) }

// follow adds a line to so many files all over the tree, and updates the copies.
func (c *copiesOf) follow(l *lab, edits int) (efforts, error) {
	for i := range edits {
		c.edited++
		file := (c.count*(2*i+1)/(2*edits) + 37*c.edited) % c.count
		if _, err := l.output(c.edit(textPath(file))); err != nil {
			return nil, err
		}
	}
	all := efforts{}
	var err error
	step := func(name string, command command) {
		if err == nil {
			all[name], err = l.effortOf(command, c.server)
		}
	}
	step("rsync", cmd(tool("rsync"), "-a", c.tree.path+"/", c.output()))
	for _, w := range wires() {
		step(w.label("publish"), c.publish(l, w))
		step(w.label("update"), l.flicget(w.name("tree"), c.server.uris[0]).with("-o", c.path(w)))
	}
	return all, err
}

// effortOf runs c. The CPU time that s takes meanwhile counts too.
func (l *lab) effortOf(c command, s *server) (effort, error) {
	read, serving := bytesRead(), cpuTime(s.pid)
	p, err := l.spawn(c)
	if err != nil {
		return effort{}, err
	}
	err = p.wait()
	cpu := p.cpu + cpuTime(s.pid) - serving
	return effort{1000 * cpu.Seconds(), bytesRead() - read}, err
}

// textPath puts twenty files in a folder, and fifty of those in another.
func textPath(i int) string {
	return fmt.Sprintf("part-%03d/chapter-%02d/page-%06d.txt", i/1000, i/20%50, i)
}

// writeTexts makes files of random words, which compress to about a third.
func writeTexts(dir string, count int) error {
	random := rand.New(rand.NewPCG(1, 2))
	words := make([]string, 4096)
	for i := range words {
		words[i] = fmt.Sprintf("%x ", random.Uint64()>>random.IntN(56))
	}
	var text []byte
	for i := range count {
		text = text[:0]
		for size := random.IntN(2 * meanFileSize); len(text) < size; {
			text = append(text, words[random.IntN(1+random.IntN(len(words)))]...)
		}
		path := filepath.Join(dir, textPath(i))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, text, 0o644); err != nil {
			return err
		}
	}
	return nil
}
