package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/ledger"
)

// served returns the packets of f that s hands out in any way: alone or amid those of
// around, by hash or by alias.
func (f file) served(t testing.TB, s *Store, around file) (found file) {
	t.Helper()
	c := s.NewCursor()
	defer c.Close()
	got := map[string]bool{}
	for _, key := range []func([]byte) flic.Hash{hashOf, aliasOf} {
		packets := make([][]byte, len(around))
		c.GetMany(t.Context(), around.keys(key), packets)
		for _, p := range f {
			packet, err := c.Get(t.Context(), key(p))
			check(t, err)
			got[string(packet)] = true
		}
		for _, p := range packets {
			got[string(p)] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(f), func(p []byte) bool { return !got[string(p)] })
}

func (f file) withheld(t testing.TB, s *Store, around file) {
	t.Helper()
	if found := f.served(t, s, around); len(found) > 0 {
		t.Fatalf("%d of %d removed packets are served", len(found), len(f))
	}
}

// withSecrets returns a file, and the same without a few packets from its middle.
// They are too few for a collection to thin their pack.
func withSecrets() (whole, rest, secrets file) {
	whole = newFile(1, 40, 100)
	return whole, slices.Concat(whole[:10], whole[13:]), whole[10:13]
}

func TestRemovedPacketsAreWithheld(t *testing.T) {
	for name, remove := range map[string]func(context.Context, *Store) error{
		"remove":    func(ctx context.Context, s *Store) error { return s.Remove(ctx, "/a", 1) },
		"keep last": func(ctx context.Context, s *Store) error { _, err := s.GC(ctx, GCOptions{KeepLast: 1}); return err },
	} {
		t.Run(name, func(t *testing.T) {
			eachBackend(t, func(t *testing.T, location string) {
				s, daemon := openStore(t, location), openStore(t, location)
				whole, rest, secrets := withSecrets()
				whole.publish(t, s, "/a", 1)
				rest.publish(t, s, "/a", 2)
				whole.read(t, daemon)

				check(t, remove(t.Context(), s))
				// The daemon is asked only for packets, so it must notice by itself.
				for deadline := time.Now().Add(20 * time.Second); get(t, daemon, hashOf(secrets[0])) != nil; pause(t.Context()) {
					if time.Now().After(deadline) {
						t.Fatal("the removal went unnoticed")
					}
				}
				for _, reader := range []*Store{s, daemon, openStore(t, location)} {
					secrets.withheld(t, reader, whole)
					rest.read(t, reader)
				}
				verifyPasses(t, s)

				slices.Concat(rest, secrets[:1]).publish(t, s, "/b", 1)
				catchUp(t, daemon, s)
				secrets[:1].read(t, daemon)
				secrets[1:].withheld(t, daemon, whole)
				verifyPasses(t, s)
			})
		})
	}
}

func TestRemovalTakesEffectWithinASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := openStore(t, t.TempDir())
		daemon, f := openStore(t, s.core.Location), newFile(1, 3, 100)
		f.publish(t, s, "/a", 1)
		f.read(t, daemon)
		check(t, s.Remove(t.Context(), "/a", 0))
		time.Sleep(time.Second / 10)
		f.withheld(t, daemon, f)
	})
}

func TestRemoveManyGoesOnPastAnAbsentName(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 3, 100)
	f[:1].publish(t, s, "/a", 1)
	f[1:2].publish(t, s, "/b", 1)
	kept := f[2:].publish(t, s, "/b", 2)
	wantError(t, s.RemoveMany(t.Context(), []Ref{{Name: "/absent"}, {Name: "/b", Version: 1}, {Name: "/a"}, {Name: "/a", Version: 1}}), flic.ErrNotFound)
	if left := listRefs(t, s); !slices.Equal(left, []Ref{kept.Ref()}) {
		t.Errorf("%v are left", left)
	}
	f[:2].withheld(t, s, f)
	f[2:].read(t, s)
}

func TestRemovalSparesWhatARunningWriterReuses(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 10, 100)
	f.publish(t, s, "/a", 1)
	w := newWriter(t, s)
	check(t, f[:5].put(w))
	check(t, s.Remove(t.Context(), "/a", 0))
	f.withheld(t, s, f)
	check(t, w.Commit(f[:5].entry("/b", 1)))
	f[:5].read(t, s)
	f[5:].withheld(t, s, f)
}

// The index keeps only the newest few rows of a key.
func TestRemovalUncoversAnOldAlias(t *testing.T) {
	s, f, alias := openStore(t, t.TempDir()), newFile(1, 8, 100), flic.Hash{1}
	for i, p := range f {
		w := newWriter(t, s)
		check(t, errors.Join(w.Put(hashOf(p), p, alias), w.Commit(file{p}.entry("/a", uint64(i+1))), w.Close()))
	}
	for version := len(f); version > 1; version-- {
		check(t, s.Remove(t.Context(), "/a", uint64(version)))
		if !bytes.Equal(get(t, s, alias), f[version-2]) {
			t.Fatalf("without version %d, the alias does not mean what it did before", version)
		}
	}
	verifyPasses(t, s)
}

// asAnEarlierRelease edits the ledger and leaves its usage as it was, which is void.
func asAnEarlierRelease(t *testing.T, s *Store, edit func(ledger.Edit)) {
	check(t, s.core.Update(t.Context(), func(ctx context.Context, u *core.Update) error {
		edit(u.Edit)
		u.Edit.ForgetUsage()
		return u.Save(ctx)
	}))
}

func TestRemovalByAnEarlierReleaseTakesEffect(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		s := openStore(t, location)
		whole, rest, secrets := withSecrets()
		e := whole.publish(t, s, "/a", 1)
		rest.publish(t, s, "/a", 2)
		asAnEarlierRelease(t, s, func(edit ledger.Edit) { edit.Withdraw(e.Ref()) })
		for _, known := range []bool{false, true} {
			daemon := openStore(t, location)
			secrets.withheld(t, daemon, whole)
			rest.read(t, daemon)
			if must(daemon.reader.Ledger(t.Context())).KnowsUsage() != known {
				t.Errorf("the ledger knows its usage: %v", !known)
			}
			newFile(2, 1, 10).publish(t, s, fmt.Sprint("/", known), 1)
		}
	})
}

func TestStoresOfEarlierReleasesWithholdWhatWasRemoved(t *testing.T) {
	gone := newFile(6, 4, 700)
	gone.withheld(t, openStore(t, copyStore(t, "testdata/format2")), gone)

	// In format 1, a version is removed with its file.
	location := copyStore(t, "testdata/format1")
	a, b := smallFiles()
	check(t, os.Remove(filepath.Join(location, catalogue.File(Ref{Name: "/b", Version: 1}))))
	s := openStore(t, location)
	for version := range uint64(2) { // before the migration, and after it
		b.withheld(t, s, b)
		a.read(t, s)
		a.publish(t, s, "/c", version+1)
	}
}

func TestRemovalBesideALostEntry(t *testing.T) {
	s := openStore(t, t.TempDir())
	whole, rest, secrets := withSecrets()
	own := newFile(2, 3, 100)
	whole.publish(t, s, "/a", 1)
	name := catalogue.File(slices.Concat(rest, own).publish(t, s, "/b", 1).Ref())
	backup := load(t, s, name)
	overwrite(t, s, name, nil)
	check(t, s.Remove(t.Context(), "/a", 0))
	secrets.withheld(t, s, whole)
	own.read(t, s)

	// What the two shared could not be known, so the entry alone does not bring it back.
	overwrite(t, s, name, backup)
	r := must(s.Verify(t.Context(), VerifyOptions{}))
	if len(r.Problems) != 1 || r.Problems[0].File != ledger.Head || len(r.Lost) > 0 {
		t.Fatalf("Verify found %+v", r)
	}
	giveUp(t, s, r)
	rest.read(t, s)
	secrets.withheld(t, s, whole)
}

func TestRemovalOnADiskWithNoRoomForTheUsage(t *testing.T) {
	s := openStore(t, t.TempDir())
	whole, rest, secrets := withSecrets()
	whole.publish(t, s, "/a", 1)
	rest.publish(t, s, "/a", 2)
	dir, writes := backend.NewDir(s.core.Location), 0
	dir.Fault = func(op, _ string) error {
		if op == "write" {
			writes++
		}
		if op == "write" && writes == 1 {
			return syscall.ENOSPC
		}
		return nil
	}
	cramped := must(open(t.Context(), s.core.Location, dir, Options{}))
	check(t, errors.Join(cramped.Remove(t.Context(), "/a", 1), cramped.Close()))
	if must(s.reader.Ledger(t.Context())).KnowsUsage() {
		t.Fatal("the disk was not full")
	}
	secrets.withheld(t, s, whole)
	rest.read(t, s)
}
