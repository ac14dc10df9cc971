package main

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/content/archive"
)

// A drift watches a copy for changes that flicget did not make.
type drift struct {
	// find returns how the copy differs from what was delivered, as --check would list it.
	find func(context.Context) ([]cli.Change, error)
	// named holds what the last look found, so that each change is named once.
	named map[cli.Change]bool
}

// maxNamed is how many paths one look names, without -v.
const maxNamed = 20

// driftPause returns how long to wait after a look for drift that took so long. That is a
// minute, unless the interval is short, or looking would then take over a fiftieth of the time.
func driftPause(interval, took time.Duration) time.Duration {
	return max(12*min(interval, 5*time.Second), 50*took)
}

// watchCopy begins to watch what has just been delivered, if that is a file or a folder.
func (f *follower) watchCopy() {
	g, r := f.get, f.held
	if r.mounted || g.toStream() {
		return
	}
	if f.drift == nil {
		f.drift = new(drift)
		f.nextDrift = time.Now().Add(driftPause(g.follow.interval, 0))
	}
	// The update has mended all but what only the copy has, and with --delete that too.
	maps.DeleteFunc(f.drift.named, func(c cli.Change, _ bool) bool { return g.snapshot.delete || c.Kind != cli.Removed })
	f.metrics.drift.Store(int64(len(f.drift.named)))
	if r.IsDir {
		f.drift.find = watchedFolder{r.Path, g.unpackOptions()}.find
		return
	}
	file := watchedFile{path: r.Path}
	isWhole := g.snapshot.path == "" && !f.cmd.Flags().Changed("range")
	if isWhole {
		file.sum = r.object.Digest()
	}
	if file.sum.IsZero() {
		file.sum, _ = file.hash() // a failure shows at the first look
	}
	f.drift.find = file.find
}

// lookForDrift names the drift that is new, and under --delete has it mended.
func (f *follower) lookForDrift(ctx context.Context) {
	g, began := f.get, time.Now()
	found, err := f.drift.find(ctx)
	f.nextDrift = time.Now().Add(driftPause(g.follow.interval, time.Since(began)))
	if err != nil {
		if ctx.Err() == nil {
			g.progress.Warn(fmt.Errorf("cannot look for drift in %s: %w", f.held.Path, err))
		}
		return
	}
	f.metrics.drift.Store(int64(len(found)))
	fresh := f.drift.keep(found)
	prefix := fmt.Sprintf("warning: %s has drifted from %s: ", f.held.Path, versionOf(f.held.object))
	for i, c := range fresh {
		if i == maxNamed && !g.verbose {
			g.progress.Notice(fmt.Sprintf("%s%d more, which --check lists", prefix, len(fresh)-i))
			break
		}
		g.progress.Notice(prefix + describeDrift(c))
	}
	if len(fresh) > 0 && g.snapshot.delete {
		f.versions.Repeat()
		f.nextLook = time.Now()
	}
}

// describeDrift words the change that would mend an entry as what has happened to it.
func describeDrift(c cli.Change) string {
	what := map[cli.ChangeKind]string{cli.Added: " is missing", cli.Changed: " has changed", cli.Removed: " is extra"}
	if c.Path == wholeFolder {
		return "the whole folder is missing or replaced, or its memo is lost"
	}
	return archive.Printable(c.Path) + what[c.Kind]
}

// keep remembers what a look has found, and returns the part that the last one had not.
func (d *drift) keep(found []cli.Change) (fresh []cli.Change) {
	named := make(map[cli.Change]bool, len(found))
	for _, c := range found {
		named[c] = true
		if !d.named[c] {
			fresh = append(fresh, c)
		}
	}
	d.named = named
	return fresh
}
