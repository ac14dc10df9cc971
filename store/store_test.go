package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

func wantError(t testing.TB, err, kind error) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got the error %v, want %v", err, kind)
	}
}

func TestPublishAndServe(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		ctx := t.Context()
		s, daemon := openStore(t, location), openStore(t, location)
		f := append(newFile(1, 200, 1400), []byte{1}, make([]byte, pack.MaxPayload))
		before := must(daemon.Generation(ctx))
		size := func() int64 {
			_, all := listFiles(t, s, "")
			_, ledgerSize := listFiles(t, s, ledger.Dir)
			return all - ledgerSize
		}
		empty := size()

		w := newWriter(t, s)
		check(t, f.put(w))
		for _, p := range f {
			if !bytes.Equal(must(w.Get(hashOf(p))), p) || !bytes.Equal(must(w.Get(aliasOf(p))), p) {
				t.Fatal("the writer does not return what it was given")
			}
		}
		if get(t, daemon, hashOf(f[0])) != nil {
			t.Error("a packet is served before its commit")
		}
		e := &Entry{
			Name: "ndn:/" + strings.Repeat("long/../", 500), Version: 1 << 63, Root: flic.Hash{1}, Size: 2, SHA256: flic.Hash{3},
			KeyID: flic.Hash{4}, Created: time.Unix(5, 6).UTC(), Prefixes: []string{"ndn:/a", ""}, Meta: []byte(`{ "<": 7 }`),
		}
		check(t, w.Commit(e))

		catchUp(t, daemon, s)
		f.read(t, daemon)
		if must(daemon.Generation(ctx)) == before {
			t.Error("the generation is unchanged")
		}
		if got := must(daemon.Latest(ctx, e.Name)); !reflect.DeepEqual(got, e) {
			t.Errorf("Latest = %#v, want %#v", got, e)
		}
		var listed file
		check(t, daemon.Packets(ctx, e, func(hash flic.Hash, p []byte) error {
			if listed = append(listed, bytes.Clone(p)); hash != hashOf(p) {
				t.Error("Packets gave a wrong hash")
			}
			return nil
		}))
		if !reflect.DeepEqual(listed, f) {
			t.Errorf("Packets gave %d packets that are not the %d stored", len(listed), len(f))
		}
		if size := size(); size-empty-w.Stored() > 8 || size-empty < w.Stored() {
			t.Errorf("Stored = %d, but the store grew by %d", w.Stored(), size-empty)
		}
		if report, stats := verifyPasses(t, daemon), must(s.Stats(ctx)); report.Entries != 1 || report.Packs != stats.Packs || stats.Packs < 5 {
			t.Errorf("Verify = %+v, Stats = %+v", report, stats)
		}
	})
}

func TestMissSeesCommitWithinBatch(t *testing.T) {
	location := t.TempDir()
	s, c := openStore(t, location), openStore(t, location).NewCursor()
	defer c.Close()
	for i := range 20 {
		f := newFile(i, 1, 100)
		if must(c.Get(t.Context(), hashOf(f[0]))) != nil {
			t.Fatal("found a packet that was never stored")
		}
		f.publish(t, s, "/a", uint64(i+1))
		if !bytes.Equal(must(c.Get(t.Context(), hashOf(f[0]))), f[0]) {
			t.Fatal("missed a committed packet")
		}
	}
}

func TestOpenRefuses(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		s := openStore(t, location)
		overwrite(t, s, core.FormatFile, core.FormatText(7))
		if _, err := Open(t.Context(), location, Options{CacheDir: t.TempDir()}); err == nil || !strings.Contains(err.Error(), "format 7") {
			t.Errorf("a newer format gave the error %v", err)
		}
		check(t, s.core.Backend.Remove(t.Context(), core.FormatFile))
		check(t, s.core.Backend.Remove(t.Context(), ledger.Head))
		_, err := Open(t.Context(), location, Options{CacheDir: t.TempDir()})
		wantError(t, err, flic.ErrInvalid)
	})
	foreign := t.TempDir()
	check(t, os.WriteFile(filepath.Join(foreign, "notes.txt"), nil, 0o600))
	for _, location := range []string{foreign, "", "ftp://host/a", "s3://"} {
		_, err := Open(t.Context(), location, Options{})
		wantError(t, err, flic.ErrInvalid)
	}
	if files := must(os.ReadDir(foreign)); len(files) != 1 {
		t.Errorf("Open left %v in a folder that it refused", files)
	}
}

func TestCatalogue(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		ctx := t.Context()
		s, f := openStore(t, location), newFile(1, 2, 100)
		_, err := s.Latest(ctx, "/a")
		wantError(t, err, flic.ErrNotFound)

		w := newWriter(t, s)
		check(t, f.put(w))
		check(t, w.Commit(f.entry("/a", 16), f.entry("/b", 5), f.entry("/a", 9), f.entry("/b", 1)))
		wantError(t, w.Commit(f.entry("/c", 1), f.entry("/a", 9)), ErrExists)
		wantError(t, w.CommitAfter(nil, f.entry("/a", 20)), ErrConflict)
		wantError(t, w.CommitAfter(f.entry("/a", 9), f.entry("/a", 20)), ErrConflict)
		wantError(t, w.CommitAfter(f.entry("/c", 1), f.entry("/c", 2)), ErrConflict)
		check(t, w.CommitAfter(must(s.Latest(ctx, "/a")), f.entry("/a", 256)))

		list := func() string {
			var all []string
			for e, err := range s.Entries(ctx, nil) {
				check(t, err)
				all = append(all, fmt.Sprint(e.Name, e.Version))
			}
			return strings.Join(all, " ")
		}
		if got := list(); got != "/a9 /a16 /a256 /b1 /b5" {
			t.Errorf("Entries = %s", got)
		}
		before := must(s.Generation(ctx))
		check(t, s.Remove(ctx, "/a", 256))
		check(t, s.Remove(ctx, "/b", 0))
		wantError(t, s.Remove(ctx, "/a", 256), flic.ErrNotFound)
		wantError(t, s.Remove(ctx, "/b", 0), flic.ErrNotFound)
		if got := list(); got != "/a9 /a16" || must(s.Generation(ctx)) == before {
			t.Errorf("after Remove, Entries = %s", got)
		}
	})
}

func TestFirstUseRaces(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		keys := make([]string, 4)
		var g errgroup.Group
		for i := range keys {
			g.Go(func() error {
				s, err := Open(t.Context(), location, Options{CacheDir: t.TempDir()})
				if err != nil {
					return err
				}
				key, err := s.Key(t.Context(), "signing", func() ([]byte, error) { return fmt.Append(nil, "key ", i), nil })
				keys[i] = string(key)
				return errors.Join(err, s.Close())
			})
		}
		check(t, g.Wait())
		s := openStore(t, location)
		if keys = slices.Compact(keys); len(keys) != 1 || keys[0] != string(must(s.Key(t.Context(), "signing", nil))) {
			t.Errorf("got the keys %q", keys)
		}
		_, err := s.Key(t.Context(), "quic", nil)
		wantError(t, err, flic.ErrNotFound)
		_, err = s.Key(t.Context(), "../format", nil)
		wantError(t, err, flic.ErrInvalid)
		if _, local := s.core.Backend.(*backend.Dir); local && filepath.Separator == '/' {
			if mode := must(os.Stat(filepath.Join(location, "keys", "signing.pem"))).Mode(); mode != 0o600 {
				t.Errorf("the key has mode %v", mode)
			}
		}
	})
}

func TestNewestAliasWins(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		s, f := openStore(t, location), newFile(1, 3, 500)
		alias := flic.Hash{1}
		for version, order := range [][]int{{0, 1}, {0}, {2}, {2}, {1, 2, 0, 1}, {2, 0}, {1}} {
			w := newWriter(t, s)
			for _, i := range order {
				check(t, w.Put(hashOf(f[i]), f[i], alias))
			}
			want := f[order[len(order)-1]]
			if !bytes.Equal(must(w.Get(alias)), want) {
				t.Fatalf("version %d: the writer has an old meaning", version)
			}
			check(t, w.Commit(f.entry("/a", uint64(version+1))))
			check(t, w.Close())
			for range 2 {
				get(t, s, hashOf(f[0])) // opens the oldest pack
				if !bytes.Equal(get(t, s, alias), want) {
					t.Fatalf("version %d: the alias has an old meaning", version)
				}
				must(s.GC(t.Context(), GCOptions{KeepLast: 3}))
			}
		}
	})
}

func TestOverhead(t *testing.T) {
	s := openStore(t, t.TempDir())
	s.core.PackSize = 32 << 20
	stored := func(name string, parent *Entry, f file) (*Entry, int64) {
		w := must(s.NewWriter(t.Context()))
		defer func() { _ = w.Close() }()
		e := f.entry(name, 1)
		if parent != nil {
			check(t, w.Inherit(parent))
			e.Version = parent.Version + 1
		}
		for _, p := range f {
			check(t, w.Put(hashOf(p), p))
		}
		check(t, w.Commit(e))
		return e, w.Stored()
	}
	if _, n := stored("/zeros", nil, slices.Repeat(file{make([]byte, 1400)}, 75000)); n > 3000 {
		t.Errorf("a repeated packet stored %d bytes", n)
	}
	f := newFile(1, 20000, 1400)
	e, _ := stored("/a", nil, f)
	if _, n := stored("/b", nil, slices.Concat(f[:9000], newFile(2, 10, 1400), f[9010:])); n > 16000 {
		t.Errorf("ten new packets stored %d bytes", n)
	}
	for i := range 40 {
		e, _ = stored("/a", e, newFile(10+i, 2, 1400))
	}
	if n := len(load(t, s, catalogue.File(e.Ref()))); n > 1300 {
		t.Errorf("after 40 appends an entry takes %d bytes", n)
	}
	if _, n := stored("/a", e, newFile(3, 800, 1400)); n > 800*1400*106/100 {
		t.Errorf("appending %d bytes stored %d", 800*1400, n)
	}
	if runs := len(must(index.LoadHead(t.Context(), s.core.Backend)).Runs); runs > 3 {
		t.Errorf("the index has %d runs", runs)
	}
}

func TestWriterBeyondItsMemory(t *testing.T) {
	s := openStore(t, t.TempDir())
	s.core.PackSize = 32 << 20
	f := newFile(1, 40000, 40)
	w := newWriter(t, s)
	check(t, f.put(w))
	once := w.Stored()
	if check(t, f.put(w)); w.Stored() != once {
		t.Errorf("the second pass stored %d bytes", w.Stored()-once)
	}
	check(t, w.Commit(f.entry("/a", 1)))
	f.read(t, s)
}

func TestAbandonedWriterLeavesNothing(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		s := openStore(t, location)
		w := newWriter(t, s)
		wantError(t, w.Put(flic.Hash{}, nil), flic.ErrInvalid)
		wantError(t, w.Put(flic.Hash{}, make([]byte, pack.MaxPayload+1)), flic.ErrInvalid)
		check(t, newFile(1, 200, 1400).put(w))
		check(t, w.Close())
		wantError(t, w.Commit(), os.ErrClosed)
		if report := must(s.GC(t.Context(), GCOptions{})); !reflect.DeepEqual(report, GCReport{}) {
			t.Errorf("GC found %+v", report)
		}
	})
}

func TestManyPacksInterleaved(t *testing.T) {
	s := openStore(t, t.TempDir())
	s.reader.Views.Packs = pack.NewCache(s.core.Backend, 3)
	f := newFile(1, 1000, 1400)
	f.publish(t, s, "/a", 1)
	var g errgroup.Group
	for i := range 8 {
		g.Go(func() error { return slices.Concat(f[i*100:], f[:i*100]).tryRead(t.Context(), s) })
	}
	check(t, g.Wait())
}

func TestPacketsLastUntilRelease(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 300, 8000)
	f.publish(t, s, "/a", 1)
	c := s.NewCursor()
	defer c.Close()
	var got file
	for _, p := range f {
		got = append(got, must(c.Get(t.Context(), hashOf(p))))
	}
	check(t, s.Remove(t.Context(), "/a", 0))
	must(s.GC(t.Context(), GCOptions{}))
	if get(t, s, hashOf(f[0])) != nil || !reflect.DeepEqual(got, f) {
		t.Error("GC left a packet in the store, or changed one in a batch")
	}
}
