package store

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/index"
)

// TestFormat1 reads a store that smallStore once wrote. That folder must never
// change: every release has to read it.
func TestFormat1(t *testing.T) {
	s := openStore(t, copyStore(t, "testdata/format1"))
	a, b := smallFiles()
	before := must(index.LoadHead(t.Context(), s.core.Backend))
	names := checkWhole(t, s, func(e *Entry) file {
		f := map[string]file{"/a": a, "/b": b}[e.Name]
		want, copied := f.entry(e.Name, e.Version), backend.NewScratch(t.TempDir())
		must(catalogue.Save(t.Context(), copied, want, holdingOf(t, s, e)))
		file := catalogue.File(e.Ref())
		if !reflect.DeepEqual(e, want) || !bytes.Equal(must(copied.Load(t.Context(), file, catalogue.MaxFile)), load(t, s, file)) {
			t.Errorf("got the entry %#v, want %#v", e, want)
		}
		return f
	})
	if !slices.Equal(names, []string{"/a version 2", "/b version 1"}) || !bytes.Equal(get(t, s, flic.Hash{1}), b[0]) ||
		string(must(s.Key(t.Context(), "signing", nil))) != smallKey {
		t.Errorf("the store holds %v, or lacks its link or its key", names)
	}
	if must(s.Generation(t.Context())) != before.Generation {
		t.Error("the index had to be rebuilt")
	}
}

// TestFormat2 is like TestFormat1, for a store that newBusyStore once wrote.
func TestFormat2(t *testing.T) {
	s, b := openStore(t, copyStore(t, "testdata/format2")), newBusyStore(t)
	before := must(index.LoadHead(t.Context(), s.core.Backend))
	if got := listRefs(t, s); !slices.Equal(got, b.versions) || string(must(s.Key(t.Context(), "signing", nil))) != smallKey {
		t.Fatalf("the store holds %.20v, or lacks its key", got)
	}
	b.checkWhole(t, s, b.versions)
	if verifyPasses(t, s); must(index.LoadHead(t.Context(), s.core.Backend)).Generation != before.Generation {
		t.Error("the index had to be rebuilt")
	}
	must(s.GC(t.Context(), GCOptions{}))
	b.checkWhole(t, s, b.versions)
}

func TestOnlyWritingMigrates(t *testing.T) {
	ctx, heard := t.Context(), new(notices)
	s := openHeard(t, copyStore(t, "testdata/format1"), heard)
	daemon := openStore(t, s.core.Location)
	a, _ := smallFiles()
	a.read(t, daemon)
	before := must(daemon.Generation(ctx))
	verifyPasses(t, s)
	must(s.Latest(ctx, "/a"))
	must(s.GC(ctx, GCOptions{DryRun: true}))
	must(s.Key(ctx, "quic", func() ([]byte, error) { return []byte("for serving"), nil }))
	if !bytes.Equal(load(t, s, core.FormatFile), core.FormatText(1)) || strings.Contains(heard.take(), "upgraded") {
		t.Fatal("reading has migrated the store")
	}

	f := newFile(3, 2, 20)
	f.publish(t, s, "/c", 1)
	if said := heard.take(); !bytes.Equal(load(t, s, core.FormatFile), core.FormatText(core.Format)) || !strings.Contains(said, "upgraded from format 1 to format 2") {
		t.Errorf("writing said %q", said)
	}
	if must(daemon.Generation(ctx)) == before || must(daemon.Latest(ctx, "/c")).Version != 1 {
		t.Error("a running reader has not followed")
	}
	slices.Concat(a, f).read(t, daemon)
	verifyPasses(t, daemon)
}
