package consumer_test

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

// changesOf returns the changes that a call shows to its Review, each as a line.
func changesOf(t *testing.T, call func(string, consumer.UnpackOptions) (consumer.Unpacked, error), dest string, uo consumer.UnpackOptions) (lines []string) {
	t.Helper()
	uo.Review = func(changes iter.Seq2[consumer.Change, error]) error {
		for c, err := range changes {
			if err != nil {
				return err
			}
			if c.IsDir {
				c.Path += "/"
			}
			lines = append(lines, fmt.Sprint(c.Kind, " ", c.Path))
		}
		return nil
	}
	done, err := call(dest, uo)
	if err != nil || done.Added+done.Changed+done.Removed != int64(len(lines)) {
		t.Fatalf("%+v with the changes %q: %v", done, lines, err)
	}
	return lines
}

func wantChanges(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("the changes are %q, want %q", got, want)
	}
}

// timesBelow returns the modification time of all that lies in some folders.
func timesBelow(t *testing.T, dirs ...string) map[string]int64 {
	t.Helper()
	times := map[string]int64{}
	for _, dir := range dirs {
		site.Check(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
			times[path] = site.Must(d.Info()).ModTime().UnixNano()
			return err
		}))
	}
	return times
}

func TestPreviewListsWhatUnpackDoesAndWritesNothing(t *testing.T) {
	file, dir := archivetest.File, archivetest.Dir()
	s, parent, o := site.New(t), t.TempDir(), consumer.Options{StateDir: t.TempDir()}
	dest, uo := filepath.Join(parent, "copy"), consumer.UnpackOptions{Delete: true}
	for _, step := range []struct {
		tree archivetest.Tree
		want []string
	}{
		{archivetest.Tree{"a": file("one"), "b": file("b"), "d": dir, "d/f": file("f")}, []string{"added a", "added b", "added d/", "added d/f"}},
		{archivetest.Tree{"a": file("two"), "b": file("b"), "e": dir}, []string{"changed a", "removed d/", "removed d/f", "added e/"}},
		{archivetest.Tree{"a": file("two"), "b": file("b"), "e": dir}, nil},
	} {
		putTree(t, s, "/site", step.tree, producer.Options{})
		object := s.Open("/site", o)
		before := timesBelow(t, parent, o.StateDir)
		wantChanges(t, changesOf(t, object.Preview, dest, uo), step.want...)
		wantChanges(t, changesOf(t, object.Check, dest, consumer.UnpackOptions{}), step.want...)
		if !maps.Equal(before, timesBelow(t, parent, o.StateDir)) {
			t.Error("something was written")
		}
		wantChanges(t, changesOf(t, object.Unpack, dest, uo), step.want...)
		step.tree.Check(t, dest)
	}
}

func TestCheckListsExtrasUnlessExcluded(t *testing.T) {
	file := archivetest.File
	s := site.New(t)
	putTree(t, s, "/site", archivetest.Tree{".flicignore": file("*.log\n"), "a": file("one")}, producer.Options{})
	dest := archivetest.Tree{"a": file("ONE"), "a.log": file(""), "mine": file(""), "x": file(""), "y": file(""), "z": file("")}.Write(t)
	object, uo := s.Open("/site", consumer.Options{}), consumer.UnpackOptions{Exclude: []string{"/mine"}}
	wantChanges(t, changesOf(t, object.Preview, dest, uo), "added .flicignore", "changed a")
	wantChanges(t, changesOf(t, object.Check, dest, uo), "added .flicignore", "changed a", "removed x", "removed y", "removed z")
}

func TestReviewCanStopAnUpdate(t *testing.T) {
	s, old, stop := site.New(t), archivetest.Tree{"a": archivetest.File("old")}, errors.New("stop")
	putTree(t, s, "/site", archivetest.Tree{"a": archivetest.File("new")}, producer.Options{})
	uo := consumer.UnpackOptions{Review: func(iter.Seq2[consumer.Change, error]) error { return stop }}
	existing, fresh := old.Write(t), site.NewPath(t)
	for _, dest := range []string{existing, fresh} {
		if _, err := s.Open("/site", consumer.Options{}).Unpack(dest, uo); !errors.Is(err, stop) {
			t.Error(err)
		}
	}
	old.Check(t, existing)
	if _, err := os.Lstat(fresh); err == nil {
		t.Error("a first copy was made")
	}
}
