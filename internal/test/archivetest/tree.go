// Package archivetest makes folders for tests, at random, and compares them.
package archivetest

import (
	"bytes"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/content/archive"
)

// A Tree is the entries of a folder, by their paths.
type Tree map[string]Value

// A Value is an entry. Data is a file's contents, or a link's target.
type Value struct {
	Kind    archive.Kind
	Privacy archive.Privacy
	Data    string
	// Time is in nanoseconds since 1970, or 0 if it does not matter.
	Time int64
}

func (v Value) mode() fs.FileMode { return v.Kind.Mode() &^ v.Privacy.Mask() }

// Dir is the value for a folder.
func Dir() Value { return Value{Kind: archive.Dir} }

// File returns the value for a file.
func File(contents string) Value { return Value{Kind: archive.File, Data: contents} }

// Link returns the value for a link.
func Link(target string) Value { return Value{Kind: archive.Link, Data: target} }

// Paths returns the paths in the order of a snapshot.
func (t Tree) Paths() []string {
	return slices.SortedFunc(maps.Keys(t), func(a, b string) int { return slices.Compare(strings.Split(a, "/"), strings.Split(b, "/")) })
}

// Entry returns the entry at a path.
func (t Tree) Entry(path string) *archive.Entry {
	it := t[path]
	e := &archive.Entry{Path: path, Kind: it.Kind, Privacy: it.Privacy}
	if it.Kind == archive.Link {
		e.Target = it.Data
	} else if e.Size = int64(len(it.Data)); it.Time != 0 {
		e.ModTime = time.Unix(0, it.Time)
	}
	return e
}

// Stream returns the snapshot of t.
func (t Tree) Stream(tb testing.TB) []byte {
	tb.Helper()
	var stream bytes.Buffer
	w := archive.NewWriter(&stream)
	defer w.Discard()
	for _, path := range t.Paths() {
		must(tb, w.Add(t.Entry(path)))
		if t[path].Kind.IsFile() {
			_, err := w.Write([]byte(t[path].Data))
			must(tb, err)
		}
	}
	_, err := w.Finish()
	must(tb, err)
	return stream.Bytes()
}

// Write makes a new folder that holds t, and returns its path.
func (t Tree) Write(tb testing.TB) string {
	tb.Helper()
	dir, paths := tb.TempDir(), t.Paths()
	for _, path := range paths {
		switch it, local := t[path], filepath.Join(dir, path); it.Kind {
		case archive.Dir:
			must(tb, os.Mkdir(local, it.mode().Perm()))
		case archive.Link:
			must(tb, os.Symlink(it.Data, local))
		default:
			must(tb, os.WriteFile(local, []byte(it.Data), it.mode()))
		}
	}
	for _, path := range paths {
		if e := t.Entry(path); !e.ModTime.IsZero() {
			must(tb, os.Chtimes(filepath.Join(dir, path), time.Time{}, e.ModTime))
		}
	}
	return dir
}

// Read returns what a folder holds, with the times of all but links.
func Read(tb testing.TB, dir string) Tree {
	tb.Helper()
	t := Tree{}
	must(tb, filepath.Walk(dir, func(local string, info fs.FileInfo, err error) error {
		if err != nil || local == dir {
			return err
		}
		it := Value{Time: info.ModTime().UnixNano(), Privacy: archive.PrivacyOf(info.Mode())}
		if it.Kind, _ = archive.KindOf(info.Mode()); it.Kind == archive.Link {
			it.Time = 0
			it.Data, err = os.Readlink(local)
		} else if info.Mode().IsRegular() {
			var data []byte
			data, err = os.ReadFile(local)
			it.Data = string(data)
		}
		t[filepath.ToSlash(local[len(dir)+1:])] = it
		return err
	}))
	return t
}

// WithoutTimes returns t with no entry's time mattering.
func (t Tree) WithoutTimes() Tree {
	next := Tree{}
	for path, it := range t {
		next[path] = Value{Kind: it.Kind, Privacy: it.Privacy, Data: it.Data}
	}
	return next
}

// Check fails the test unless a folder holds exactly t.
func (t Tree) Check(tb testing.TB, dir string) {
	tb.Helper()
	got := Read(tb, dir)
	for path, want := range t {
		it, ok := got[path]
		if want.Time == 0 {
			it.Time = 0
		}
		if delete(got, path); !ok || it != want {
			tb.Fatalf("%q (found: %v) has mode %v, time %d and data %.40q; want %v, %d and %.40q",
				path, ok, it.mode(), it.Time, it.Data, want.mode(), want.Time, want.Data)
		}
	}
	if len(got) > 0 {
		tb.Fatalf("%s also holds %q", dir, got.Paths())
	}
}

// CheckTar has GNU tar unpack a stream, if it is installed, and fails the test
// unless that gives t.
func (t Tree) CheckTar(tb testing.TB, stream []byte) {
	tb.Helper()
	if version, _ := exec.Command("tar", "--version").Output(); !bytes.Contains(version, []byte("GNU tar")) {
		tb.Log("GNU tar is not installed")
		return
	}
	dir := tb.TempDir()
	tar := exec.Command("tar", "-x", "-C", dir)
	tar.Stdin = bytes.NewReader(stream)
	if out, err := tar.CombinedOutput(); err != nil {
		tb.Fatalf("tar: %v: %s", err, out)
	}
	t.Check(tb, dir)
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
