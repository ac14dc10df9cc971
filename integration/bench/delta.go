package main

import (
	"fmt"
	"os"
)

// An update is two versions of a file, and its limits in KB, where it has any.
type update struct {
	name         string
	older, newer file
	maxFetched   float64 // on CCNx
	maxCopied    float64 // stored by publishing, or moved by mirroring
}

// deltaSuite counts bytes, which are the same each time, so it runs once.
func deltaSuite(l *lab) error {
	older, err := l.create(noise(l.size / 4))
	if err != nil {
		return err
	}
	for _, u := range []struct {
		places int64
		update
	}{
		{1, update{name: "1 edit", maxFetched: 30, maxCopied: 100}},
		{100, update{name: "100 edits", maxFetched: 700}},
	} {
		u.older = older
		if u.newer, err = l.create(edited(older.size, u.places)); err != nil {
			return err
		}
		if err := u.measure(l); err != nil {
			return err
		}
	}
	return nil
}

func (u update) measure(l *lab) error {
	rsync, err := u.rsync(l)
	if err != nil {
		return err
	}
	return l.onBothWires(func(l *lab, w wire) error {
		s, err := l.serve(l.store(), "--listen", anyUDP)
		if err != nil {
			return err
		}
		name := w.name("file")
		publish := func(f file) contender { return l.publisher("publish", l.store(), name, f, "--chunker", "content") }
		mirror := func(f file) contender {
			c := l.mirror(name, s.uris[0])
			return contender{name: "mirror", tasks: []task{{steps: []command{c}, check: f.namedIn}}}
		}
		// Each step needs those before it, so they run once and in order.
		var said []summary
		get := l.getter("get", name, u.newer, s, s.uris[0], "--seed", u.older.path)
		for _, step := range []contender{publish(u.older), mirror(u.older), publish(u.newer), mirror(u.newer), get} {
			run, err := l.measure(step)
			if err != nil {
				return fmt.Errorf("%s: %w", step.name, err)
			}
			printed, err := summarize(run.stdout)
			if err != nil {
				return err
			}
			said = append(said, printed)
		}
		said = said[2:] // of the newer version
		inKB := func(what string, bytes, limit float64) row {
			return row{Work: w.label(u.name) + ": " + what, Unit: "KB", Ours: figureOf(bytes / 1000), Target: target{Max: limit}}
		}
		fetched := inKB("flicget --seed receives", said[2].BytesReceived, 0)
		fetched.Beside, fetched.Baseline = "rsync, both ways", figureOf(rsync/1000)
		if w == ccnx {
			fetched.Target.Max = u.maxFetched
		}
		l.add(fetched)
		if u.maxCopied > 0 {
			l.add(inKB("publish stores", said[0].StoredBytes, u.maxCopied))
			l.add(inKB("mirror receives", said[1].BytesReceived, u.maxCopied))
		}
		return nil
	})
}

// rsync returns the bytes that rsync sends and receives for the update.
func (u update) rsync(l *lab) (total float64, err error) {
	older, err := os.Open(u.older.path)
	if err != nil {
		return 0, err
	}
	defer older.Close() //nolint:errcheck // only read
	stale, err := l.create(older)
	if err != nil {
		return 0, err
	}
	if total, err = l.rsyncBytes("--ignore-times", u.newer.path, stale.path); err != nil {
		return 0, err
	}
	return total, u.newer.sameAs(stale.path)
}
