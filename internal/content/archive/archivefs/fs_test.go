package archivefs

import (
	"bytes"
	"errors"
	"io/fs"
	"testing"
	"testing/fstest"

	"github.com/flic-icn/flic/internal/content/archive"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

func open(t *testing.T, tree Tree) *FS {
	stream := bytes.NewReader(tree.Stream(t))
	index, err := archive.Open(stream, stream.Size())
	if err != nil {
		t.Fatal(err)
	}
	return &FS{Index: index, Stream: stream}
}

func TestFS(t *testing.T) {
	tree := Tree{
		"a": Dir(), "a/b": File("text"), "a/empty": Dir(), "a/run": {Kind: archive.Executable, Data: "#!", Time: 1e18},
		"a.txt": File(""), "link": Link("a/b"), "\xff": File("not UTF-8"),
	}
	if err := fstest.TestFS(open(t, tree), tree.Paths()...); err != nil {
		t.Error(err)
	}
	if err := fstest.TestFS(open(t, Tree{})); err != nil {
		t.Error(err)
	}
}

func TestLinksStayInside(t *testing.T) {
	f := open(t, Tree{
		"d": Dir(), "d/file": File("inside"), "d/up": Link(".."), "dir": Link("./d/"), "round": Link("dir/../d/up/d/file"),
		"absolute": Link("/d/file"), "outside": Link("../d/file"), "loop": Link("loop"), "through": Link("d/file/../file"),
	})
	for _, name := range []string{"dir/file", "round", "d/up/dir/file"} {
		if got, err := fs.ReadFile(f, name); string(got) != "inside" {
			t.Errorf("%s holds %q: %v", name, got, err)
		}
	}
	for _, name := range []string{"absolute", "outside", "loop", "through"} {
		if _, err := f.Open(name); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: %v", name, err)
		}
		if info, err := f.Lstat(name); err != nil || info.Mode().Type() != fs.ModeSymlink {
			t.Errorf("%s itself: %v", name, err)
		}
	}
}
