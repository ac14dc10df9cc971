package store

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/field"
)

// TestFormat1 reads a store that smallStore once wrote. That folder must never
// change: every release has to read it.
func TestFormat1(t *testing.T) {
	s := openStore(t, copyStore(t, "testdata/format1"))
	a, b := smallFiles()
	before := must(s.loadHead(t.Context()))
	names := checkWhole(t, s, func(e *Entry) file {
		f := map[string]file{"/a": a, "/b": b}[e.Name]
		want := f.entry(e.Name, e.Version)
		if want.extents = e.extents; !reflect.DeepEqual(e, want) || !bytes.Equal(e.marshal(), must(s.backend.Load(t.Context(), e.file(), maxEntryFile))) {
			t.Errorf("got the entry %#v, want %#v", e, want)
		}
		return f
	})
	if !slices.Equal(names, []string{"/a version 2", "/b version 1"}) || !bytes.Equal(get(t, s, flic.Hash{1}), b[0]) ||
		string(must(s.Key(t.Context(), "signing", nil))) != smallKey {
		t.Errorf("the store holds %v, or lacks its link or its key", names)
	}
	if must(s.Generation(t.Context())) != before.generation {
		t.Error("the index had to be rebuilt")
	}
}

// TestFormat2 is like TestFormat1, for a store that newBusyStore once wrote.
func TestFormat2(t *testing.T) {
	s, b := openStore(t, copyStore(t, "testdata/format2")), newBusyStore(t)
	before := must(s.loadHead(t.Context()))
	if got := listRefs(t, s); !slices.Equal(got, b.versions) || string(must(s.Key(t.Context(), "signing", nil))) != smallKey {
		t.Fatalf("the store holds %.20v, or lacks its key", got)
	}
	b.checkWhole(t, s, b.versions)
	if verifyPasses(t, s); must(s.loadHead(t.Context())).generation != before.generation {
		t.Error("the index had to be rebuilt")
	}
	must(s.GC(t.Context(), GCOptions{}))
	b.checkWhole(t, s, b.versions)
}

func TestOnlyWritingMigrates(t *testing.T) {
	ctx, heard := t.Context(), new(notices)
	s := openStore(t, copyStore(t, "testdata/format1"))
	daemon := openStore(t, s.location)
	s.notices = heard
	a, _ := smallFiles()
	a.read(t, daemon)
	before := must(daemon.Generation(ctx))
	verifyPasses(t, s)
	must(s.Latest(ctx, "/a"))
	must(s.GC(ctx, GCOptions{DryRun: true}))
	must(s.Key(ctx, "quic", func() ([]byte, error) { return []byte("for serving"), nil }))
	if must(s.loadFormat(ctx)) != 1 || strings.Contains(heard.take(), "upgraded") {
		t.Fatal("reading has migrated the store")
	}

	f := newFile(3, 2, 20)
	f.publish(t, s, "/c", 1)
	if said := heard.take(); must(s.loadFormat(ctx)) != formatVersion || !strings.Contains(said, "upgraded from format 1 to format 2") {
		t.Errorf("writing said %q", said)
	}
	if must(daemon.Generation(ctx)) == before || must(daemon.Latest(ctx, "/c")).Version != 1 {
		t.Error("a running reader has not followed")
	}
	slices.Concat(a, f).read(t, daemon)
	verifyPasses(t, daemon)
}

func FuzzList(f *testing.F) {
	f.Add((&list{id: 7, extents: []extent{{1, 0, 2}, {9, 0, 1}}}).marshal())
	f.Add(appendExtents(make([]byte, 8), []extent{{1, 0, 2}}))
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, l := range []*list{parseList(b), parseList(twice(listMagic, b))} {
			if l == nil {
				continue
			}
			if l.worn = false; !reflect.DeepEqual(parseList(l.marshal()), l) {
				t.Errorf("%+v does not survive a round trip", l)
			}
		}
	})
}

func FuzzEntry(f *testing.F) {
	e := &Entry{Name: "/a", Prefixes: []string{"/b"}, Meta: []byte("{}"), extents: []extent{{1, 0, 2}, {1, 5, 1}, {9, 0, 1}}, lists: []listID{7}}
	file := e.marshal()
	f.Add(file)
	f.Add(field.NewReader(file[len(entryMagic):]).Bytes())
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, e := range []*Entry{parseEntry(b), parseEntryBody(b)} {
			if e == nil {
				continue
			}
			if e.worn = false; !reflect.DeepEqual(parseEntry(e.marshal()), e) {
				t.Errorf("%#v does not survive a round trip", e)
			}
		}
	})
}

func FuzzHead(f *testing.F) {
	body, _ := crc.Cut(head{1, 2, 3, true, true, []uint64{4}}.marshal())
	f.Add(body)
	f.Fuzz(func(t *testing.T, b []byte) {
		if h, err := parseHead(crc.Append(bytes.Clone(b), 0)); err == nil && !reflect.DeepEqual(must(parseHead(h.marshal())), h) {
			t.Errorf("%+v does not survive a round trip", h)
		}
	})
}

func FuzzText(f *testing.F) {
	f.Add(formatFile(1))
	f.Fuzz(func(t *testing.T, b []byte) {
		_, _ = parseFormat(b)
		if text, ok := unsealText(sealText(b)); !ok || !bytes.Equal(text, b) {
			t.Errorf("%q does not survive a round trip", b)
		}
	})
}
