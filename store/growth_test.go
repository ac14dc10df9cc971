package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/pack"
	"github.com/flic-icn/flic/store/internal/write"
)

func TestAppendsGrowLinearly(t *testing.T) {
	s := openStore(t, t.TempDir())
	s.core.PackSize = 2 << 20
	appendLog(t, s, "/log", 50)
	_, early := listFiles(t, s, catalogue.Dir)
	log := appendLog(t, s, "/log", 200)
	if _, late := listFiles(t, s, catalogue.Dir); late > 5*early {
		t.Errorf("the catalogue has %d bytes after 50 appends, and %d after 200", early, late)
	}
	c := must(catalogue.CensusOf(t.Context(), s.core.Backend, Ref{Name: "/log", Version: 200}))
	if packs := len(c.Usage()); packs > write.GatherAt {
		t.Errorf("the next append must look at %d packs", packs)
	}
	must(s.GC(t.Context(), GCOptions{KeepLast: 100}))
	if packs := verifyPasses(t, s).Packs; packs != 1 {
		t.Errorf("GC left %d packs", packs)
	}
	log.read(t, s)
	for _, version := range []uint64{101, 150, 200} {
		var got file
		check(t, s.Packets(t.Context(), must(s.Version(t.Context(), "/log", version)), func(_ flic.Hash, p []byte) error {
			got = append(got, bytes.Clone(p))
			return nil
		}))
		if !reflect.DeepEqual(got, log[:version]) {
			t.Errorf("version %d has %d packets, or other ones", version, len(got))
		}
	}
}

func TestMergingKeepsTheNewestAlias(t *testing.T) {
	s, alias := openStore(t, t.TempDir()), flic.Hash{1}
	// The alias is last given in a pack that is too large to merge, and that has
	// tiny ones on both sides.
	const versions, last = 2 * 16, 16 // as many on each side as a merge takes
	var want []byte
	for version := range versions {
		p, aliases := newFile(version, 1, 10)[0], []flic.Hash{alias}
		if version == last {
			want = newFile(version, 1, 5000)[0]
			p = want
		} else if version > last {
			aliases = nil
		}
		w := newWriter(t, s)
		check(t, w.Put(hashOf(p), p, aliases...))
		check(t, w.Commit(file{p}.entry("/a", uint64(version+1))))
		check(t, w.Close())
	}
	if report := must(s.GC(t.Context(), GCOptions{})); report.Packs == 0 {
		t.Error("nothing was merged")
	}
	if !bytes.Equal(get(t, s, alias), want) {
		t.Error("the alias has an old meaning")
	}
	verifyPasses(t, s)
}

func TestGatheringKeepsTheNewestAlias(t *testing.T) {
	s := openStore(t, t.TempDir())
	s.core.PackSize = 2 << 20
	// The log gives one alias again and again, and loses the other to another name.
	own, taken := flic.Hash{1}, flic.Hash{2}
	log, other := newFile(1, write.GatherAt+2, 10), newFile(2, 1, 10)
	var last *Entry
	for i, p := range log {
		w, aliases := newWriter(t, s), []flic.Hash{own}
		if last == nil {
			aliases = append(aliases, taken)
		} else {
			check(t, w.Inherit(last))
		}
		if i >= write.GatherAt-1 {
			aliases = nil
		}
		check(t, w.Put(hashOf(p), p, aliases...))
		last = log[:i+1].entry("/log", uint64(i+1))
		check(t, errors.Join(w.Commit(last), w.Close()))
		if i == 0 {
			w := newWriter(t, s)
			check(t, errors.Join(w.Put(hashOf(other[0]), other[0], taken), w.Commit(other.entry("/other", 1)), w.Close()))
		}
	}
	if report := must(s.GC(t.Context(), GCOptions{KeepLast: 1})); report.Packs < write.GatherAt-1 {
		t.Errorf("GC = %+v", report)
	}
	if !bytes.Equal(get(t, s, own), log[write.GatherAt-2]) || !bytes.Equal(get(t, s, taken), other[0]) {
		t.Error("an alias has an old meaning")
	}
	check(t, s.Remove(t.Context(), "/other", 0))
	must(s.GC(t.Context(), GCOptions{}))
	if !bytes.Equal(get(t, s, taken), log[0]) {
		t.Error("the log has lost its alias")
	}
	verifyPasses(t, s)
}

func TestDryRunForeseesACollection(t *testing.T) {
	for _, template := range []string{newBusyStore(t).location, "testdata/format1"} {
		s := openStore(t, copyStore(t, template))
		before, _ := listFiles(t, s, "")
		foreseen := must(s.GC(t.Context(), GCOptions{KeepLast: 1, DryRun: true}))
		if after, _ := listFiles(t, s, ""); !slices.Equal(after, before) {
			t.Errorf("a dry run made %v of %v", after, before)
		}
		_, size := listFiles(t, s, pack.Dir)
		done := must(s.GC(t.Context(), GCOptions{KeepLast: 1}))
		if _, left := listFiles(t, s, pack.Dir); !reflect.DeepEqual(done, foreseen) || done.Bytes != size-left {
			t.Errorf("foresaw %+v, did %+v, and freed %d bytes", foreseen, done, size-left)
		}
	}
}

func TestEntriesReadsOnlyThoseThatMatch(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 1, 10)
	w := newWriter(t, s)
	check(t, f.put(w))
	var entries []*Entry
	for i := range 20 {
		entries = append(entries, f.entry(fmt.Sprintf("/%02d", 19-i), 1))
	}
	check(t, w.Commit(entries...))
	var loads atomic.Int32
	s.core.Backend = loadCounter{s.core.Backend, &loads}
	var names []string
	for e, err := range s.Entries(t.Context(), func(name string) bool { return name > "/16" }) {
		check(t, err)
		names = append(names, e.Name)
	}
	if !slices.Equal(names, []string{"/17", "/18", "/19"}) || loads.Load() != 3 {
		t.Errorf("got %v for %d entries read", names, loads.Load())
	}
}

// A loadCounter counts the entries that are read.
type loadCounter struct {
	backend.Backend
	loads *atomic.Int32
}

func (c loadCounter) Load(ctx context.Context, name string, limit int64) ([]byte, error) {
	if strings.HasPrefix(name, catalogue.Dir) {
		c.loads.Add(1)
	}
	return c.Backend.Load(ctx, name, limit)
}
