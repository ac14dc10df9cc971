package backend

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/flic-icn/flic"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func want(t *testing.T, err, kind error) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got the error %v, want %v", err, kind)
	}
}

func lock(t *testing.T, d *Dir) (unlock func()) {
	t.Helper()
	_, unlock, err := d.Lock(t.Context())
	want(t, err, nil)
	return unlock
}

func TestFiles(t *testing.T) {
	ctx, d := t.Context(), NewDir(filepath.Join(t.TempDir(), "new"))
	defer lock(t, d)()
	want(t, Save(ctx, d, "a/b/c", 0, []byte("one")), nil)
	want(t, Save(ctx, d, "a/b/c", 0, []byte("two")), fs.ErrExist)
	f := must(d.Open(ctx, "a/b/c"))
	defer f.Close()
	want(t, f.ReadAt(ctx, make([]byte, 2), 2), flic.ErrVerify)
	if f.Stale(ctx) {
		t.Error("an untouched file is stale")
	}
	want(t, Save(ctx, d, "a/b/c", Replace, []byte("three")), nil)
	if !f.Stale(ctx) || string(must(d.Load(ctx, "a/b/c", 5))) != "three" {
		t.Error("the file was not replaced")
	}
	_, err := d.Load(ctx, "a/b/c", 4)
	want(t, err, flic.ErrVerify)
	_, err = d.Load(ctx, "a/b", 4)
	want(t, err, flic.ErrVerify)

	var listed []Info
	for file, err := range d.List(ctx, "") {
		listed = append(listed, must(file, err))
	}
	if found := must(d.Stat(ctx, "a", []string{"a/x", "a/b/c"})); len(found) != 1 || !slices.Equal(listed, found) {
		t.Errorf("listed %v, and found %v", listed, found)
	}
	for range 2 {
		want(t, d.Remove(ctx, "a/b/c"), nil)
	}
	_, err = d.Open(ctx, "a/b/c")
	want(t, err, fs.ErrNotExist)

	d.Fault = func(string, string) error { return syscall.ENOSPC }
	want(t, Save(ctx, d, "a/d", 0, nil), ErrFull)
}

func TestLockExcludes(t *testing.T) {
	root := t.TempDir()
	unlock := lock(t, NewDir(root))
	ctx, cancel := context.WithTimeout(t.Context(), 5*lockPoll)
	defer cancel()
	_, _, err := NewDir(root).Lock(ctx)
	want(t, err, context.DeadlineExceeded)
	unlock()
	lock(t, NewDir(root))()
}

func TestSweepSparesLiveLeases(t *testing.T) {
	ctx, d := t.Context(), NewDir(t.TempDir())
	live, dead := must(d.Lease(ctx)), must(d.Lease(ctx))
	defer func() { want(t, live.Close(), nil) }()
	want(t, errors.Join(live.Pin(ctx, []byte("live")), dead.Pin(ctx, []byte("of the dead")), dead.(*dirLease).lock.Close()), nil)
	defer lock(t, d)()
	for _, step := range []struct {
		dryRun bool
		freed  int64
	}{{true, 11}, {false, 11}, {false, 0}} {
		if freed, pins, err := d.Sweep(ctx, step.dryRun); err != nil || freed != step.freed || len(pins) != 1 || string(pins[0]) != "live" {
			t.Errorf("%+v: freed %d bytes, and found %q, %v", step, freed, pins, err)
		}
	}
}

// watchSyncs returns a Dir, and the paths that it syncs.
func watchSyncs(root string) (*Dir, map[string]bool) {
	d, synced := NewDir(root), map[string]bool{}
	d.Fault = func(op, path string) error {
		synced[path] = synced[path] || op == "sync"
		return nil
	}
	return d, synced
}

func TestFolderOfAKilledWriterIsMadeDurable(t *testing.T) {
	d, synced := watchSyncs(t.TempDir())
	want(t, os.MkdirAll(d.path("a/b"), 0o700), nil)
	for i, name := range []string{"a/b/first", "a/b/second"} {
		clear(synced)
		if want(t, Save(t.Context(), d, name, 0, nil), nil); synced[d.path("a")] != (i == 0) {
			t.Errorf("%s: synced %v", name, synced)
		}
	}
}

func TestChangesOfAKilledHolderAreMadeDurable(t *testing.T) {
	victim := NewDir(t.TempDir())
	unlock := lock(t, victim)
	want(t, Save(t.Context(), victim, "a/b/c", 0, nil), nil)
	victim.Fault = func(string, string) error { return errors.New("killed") }
	unlock()
	for i := range 2 {
		next, synced := watchSyncs(victim.root)
		if lock(t, next)(); synced[next.path("a/b")] != (i == 0) {
			t.Errorf("holder %d synced %v", i, synced)
		}
	}
}
