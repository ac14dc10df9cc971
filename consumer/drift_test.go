package consumer_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func TestDrift(t *testing.T) {
	file, dir := archivetest.File, archivetest.Dir()
	tree := archivetest.Tree{
		".flicignore": file("*.log\n"), "d": dir, "d/f": file("f"), "forged": file("text"), "link": archivetest.Link("d"),
		"script": file("text"), "touched": file("text"),
	}
	s, dest, state := site.New(t), site.NewPath(t), t.TempDir()
	in := func(name string) string { return filepath.Join(dest, name) }
	drift := func(dest string, uo consumer.UnpackOptions) (consumer.Unpacked, error) {
		return consumer.Drift(t.Context(), dest, state, uo)
	}
	for _, unknown := range []string{dest, tree.Write(t)} {
		if _, err := drift(unknown, consumer.UnpackOptions{}); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("without a memo: %v", err)
		}
	}
	putTree(t, s, "/site", tree, producer.Options{})
	uo := consumer.UnpackOptions{Delete: true, Exclude: []string{"/mine"}}
	unpack(t, s, "/site", dest, state, uo)
	wantChanges(t, changesOf(t, drift, dest, uo))

	archivetest.Forge(t, in("forged"))
	site.Check(t, errors.Join(
		os.RemoveAll(in("d")), os.Remove(in("link")), os.Symlink("elsewhere", in("link")), os.Chmod(in("script"), 0o755),
		os.Chtimes(in("touched"), time.Time{}, time.Unix(1, 0)), os.Chmod(in("touched"), 0o600),
		os.WriteFile(in("extra"), nil, 0o644), os.WriteFile(in("mine"), nil, 0o644), os.WriteFile(in("a.log"), nil, 0o644),
	))
	want := []string{"added d/", "added d/f", "removed extra", "changed forged", "changed link", "changed script"}
	wantChanges(t, changesOf(t, drift, dest, uo), want...)
	wantChanges(t, changesOf(t, drift, dest, uo), want...)
	wantChanges(t, changesOf(t, s.Open("/site", consumer.Options{StateDir: state}).Unpack, dest, uo), want...)
	wantChanges(t, changesOf(t, drift, dest, uo))

	site.Check(t, os.Remove(in(".flicignore")))
	wantChanges(t, changesOf(t, drift, dest, uo), "added .flicignore", "removed a.log")
}
