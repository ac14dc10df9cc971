package archive_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
)

func TestUnsafeEntriesAreRefused(t *testing.T) {
	file := func(path string) archive.Entry { return archive.Entry{Path: path, Kind: archive.File} }
	dir := func(path string) archive.Entry { return archive.Entry{Path: path, Kind: archive.Dir} }
	link := archive.Entry{Path: "a", Kind: archive.Link, Target: "/etc"}
	nested := func(name string, depth int) (entries []archive.Entry) {
		for i := range depth {
			entries = append(entries, dir(strings.Repeat(name+"/", i)+name))
		}
		return entries
	}
	for name, entries := range map[string][]archive.Entry{
		"absolute":          {file("/a")},
		"upwards":           {file("../a")},
		"dot dot":           {dir("a"), dir("a/..")},
		"dot":               {dir(".")},
		"empty name":        {dir("a"), file("a//b")},
		"zero byte":         {file(strings.Repeat("a", 200) + "\x00b")},
		"repeat":            {file("a"), file("a")},
		"link, then folder": {link, dir("a")},
		"below a link":      {link, file("a/passwd")},
		"below a file":      {file("a"), file("a/b")},
		"no parent":         {file("a/b")},
		"back to a folder":  {dir("a"), file("b"), file("a/c")},
		"out of order":      {file("b"), file("a")},
		"empty target":      {{Path: "a", Kind: archive.Link}},
		"folder with size":  {{Path: "a", Kind: archive.Dir, Size: 1}},
		"endless file":      {{Path: "a", Kind: archive.File, Size: 1 << 62}},
		"long name":         {file(strings.Repeat("a", archive.MaxName+1))},
		"long path":         nested(strings.Repeat("a", 1000), 5),
		"deep":              nested("a", archive.MaxDepth+1),
	} {
		var stream []byte
		for _, e := range entries {
			stream = e.AppendHeader(stream)
		}
		if read, err := readAll(stream); !errors.Is(err, flic.ErrVerify) || !errors.Is(err, archive.ErrRefused) || len(read) != len(entries)-1 {
			t.Errorf("%s: read %d of %d entries: %v", name, len(read), len(entries), err)
		}
	}
}

func small() archivetest.Tree {
	return archivetest.Tree{
		"d": archivetest.Dir(), "d/e": {Privacy: archive.OwnerOnly}, "d/f": {Kind: archive.Executable, Privacy: archive.NoOthers, Time: 1e18},
		"l": archivetest.Link("d/f"), "z": archivetest.File(""),
	}
}

// The tree has no contents, so every byte of its stream is fixed by the others.
func TestEveryByteIsChecked(t *testing.T) {
	stream := small().Stream(t)
	for i := range stream {
		changed := slices.Clone(stream)
		changed[i] ^= 1
		for _, bad := range [][]byte{changed, stream[:i]} {
			if _, err := readAll(bad); !errors.Is(err, flic.ErrVerify) {
				t.Fatalf("with byte %d changed or cut: %v", i, err)
			}
		}
	}
	if _, err := readAll(append(stream, 0)); !errors.Is(err, flic.ErrVerify) {
		t.Errorf("with a byte added: %v", err)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(small().Stream(f))
	f.Add(archivetest.Tree{strings.Repeat("\xff", 200): archivetest.File("contents")}.Stream(f))
	f.Fuzz(func(t *testing.T, stream []byte) {
		entries, err := readAll(stream)
		if err != nil && !errors.Is(err, flic.ErrVerify) {
			t.Fatal(err)
		}
		for _, e := range entries {
			if slices.ContainsFunc(strings.Split(e.Path, "/"), func(name string) bool { return name == "" || name == "." || name == ".." }) {
				t.Fatalf("%q got through", e.Path)
			}
		}
	})
}

// Whatever a listing holds, what it yields is safe, in order, and within bounds.
func FuzzIndex(f *testing.F) {
	paged := archivetest.Tree{}
	for _, c := range "abcdef" {
		paged[string(c)] = archivetest.Link(strings.Repeat("t", 4000))
	}
	for _, tree := range []archivetest.Tree{small(), paged} {
		stream := tree.Stream(f)
		f.Add(stream[len(stream)-int(open(f, stream).Tail().Size()):])
	}
	f.Fuzz(func(t *testing.T, tail []byte) {
		x, err := archive.OpenTail(bytes.NewReader(tail), int64(len(tail)))
		if err != nil {
			return
		}
		var again archive.Listing
		defer again.Discard()
		for n, err := range x.Walk(x.Top(), 0) {
			if err != nil {
				if !errors.Is(err, flic.ErrVerify) {
					t.Fatal(err)
				}
				return
			}
			if err := again.Add(&n.Entry); err != nil && x.Size() < 1<<58 {
				t.Fatal(err)
			}
			if found, err := x.Find(n.Path); err != nil || *found != *n || n.Start < 0 || n.Offset+n.Size > n.End || n.End > x.Size() {
				t.Fatalf("%+v is found as %+v: %v", n, found, err)
			}
		}
	})
}
