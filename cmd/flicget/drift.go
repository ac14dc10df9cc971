package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/steady"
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
// minute, unless the interval is short or the copy is so large that looking would cost
// more than a hundredth of the time.
func driftPause(interval, took time.Duration) time.Duration {
	usual := min(12*interval, time.Minute)
	return min(max(usual, 100*took), 5*time.Minute)
}

// watchCopy begins to watch what has just been delivered, if that is a file or a folder.
func (f *follower) watchCopy() {
	g, r := f.get, f.held
	if r.mounted || r.IsDir || g.toStream() {
		return
	}
	if f.drift == nil {
		f.drift = new(drift)
		f.nextDrift = time.Now().Add(driftPause(g.follow.interval, 0))
	}
	// The update has mended all but what only the copy has, and with --delete that too.
	maps.DeleteFunc(f.drift.named, func(c cli.Change, _ bool) bool { return g.snapshot.delete || c.Kind != cli.Removed })
	f.metrics.drift.Set(float64(len(f.drift.named)))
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
	f.metrics.drift.Set(float64(len(found)))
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

// A watchedFile is a single file, with the SHA-256 that it should have.
type watchedFile struct {
	path string
	sum  flic.Hash
	// While the file has the stamp that it had when it was last read, it still has that sum.
	lastStamp steady.Stamp
	lastSum   flic.Hash
}

func (w *watchedFile) find(context.Context) ([]cli.Change, error) {
	sum, err := w.hash()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return []cli.Change{{Kind: cli.Added, Path: w.path}}, nil
	case err == nil && sum != w.sum:
		return []cli.Change{{Kind: cli.Changed, Path: w.path}}, nil
	}
	return nil, err
}

// hash returns the SHA-256 of the file, or zero for anything else that is in its place. It
// reads the file only if that may have changed.
func (w *watchedFile) hash() (flic.Hash, error) {
	info, err := os.Stat(w.path)
	if err != nil || !info.Mode().IsRegular() {
		return flic.Hash{}, err
	}
	if steady.StampOf(info) == w.lastStamp {
		return w.lastSum, nil
	}
	file, err := os.Open(w.path)
	if err != nil {
		return flic.Hash{}, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	settled := steady.Shows(nil, info)
	h := sha256.New()
	if _, err := io.Copy(h, file); err != nil {
		return flic.Hash{}, err
	}
	sum := flic.Hash(h.Sum(nil))
	if settled {
		w.lastStamp, w.lastSum = steady.StampOf(info), sum
	}
	return sum, nil
}
