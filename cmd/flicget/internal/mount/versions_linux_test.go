package mount

import (
	"slices"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
)

func following(t *testing.T, s *site.Site, name string) *kernel {
	return newKernel(t, s, name, Options{Follow: true, Fetch: s.Options(consumer.Options{StateDir: t.TempDir()})})
}

func TestWhatTheKernelHoldsStaysValid(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		k := following(t, s, name)
		k.show(archivetest.Tree{"gone": dir, "gone/x": file(""), "sub": dir, "sub/a": file("older")})
		gone, sub, a := k.lookup("gone"), k.lookup("sub"), k.lookup("sub/a")
		folder, open := k.openID(sub), k.open("sub/a")

		k.show(archivetest.Tree{"before": file("x"), "sub": dir, "sub/a": file("new"), "sub/b": file("")})
		if old := k.fs.versions.held[0]; old.tree != nil {
			t.Error("the old version is open, though nobody reads it")
		}
		if k.lookup("sub") != sub || k.lookup("sub/a") == a || k.read(k.open("sub/a")) != "new" {
			t.Error("a folder must keep its id, and a file must not")
		}
		if k.read(open) != "older" || !slices.Equal(k.listFrom(sub, folder, 2), []string{"a"}) {
			t.Error("an open file, or a listing under way, has lost its version")
		}
		if len(k.listFrom(sub, folder, 0)) != 4 || len(k.list(gone)) != 0 {
			t.Error("a listing that begins now must show the new version, in which a removed folder is empty")
		}

		k.fs.Release(nil, &fuse.ReleaseIn{Fh: open})
		k.fs.Forget(a, 1)
		if !k.status(a).Ok() || !k.status(gone).Ok() {
			t.Errorf("what the kernel has not forgotten gives %v and %v", k.status(a), k.status(gone))
		}
		k.fs.Forget(a, 1)
		k.fs.Forget(gone, 1)
		if stale := fuse.Status(syscall.ESTALE); k.status(a) != stale || k.status(gone) != stale || len(k.fs.versions.held) != 1 {
			t.Errorf("%d versions are held, and what is forgotten gives %v and %v", len(k.fs.versions.held), k.status(a), k.status(gone))
		}
	})
}

func TestUnchangedFileKeepsItsInode(t *testing.T) {
	k := following(t, site.New(t), "/a")
	tree := archivetest.Tree{"closed": file("same"), "grows": file("a"), "open": file("same"), "replaced": file("old"), "sub": dir}
	k.show(tree)
	before := make(map[string]uint64)
	for path := range tree {
		before[path] = k.inode(path)
	}
	open, replaced := k.open("open"), k.open("replaced")

	tree["added"], tree["grows"], tree["replaced"] = file("x"), file("ab"), file("new")
	k.show(tree)
	for path, inode := range before {
		changed := path == "grows" || path == "replaced"
		if (k.inode(path) != inode) != changed {
			t.Errorf("the inode of %s was %d, and is %d", path, inode, k.inode(path))
		}
	}
	if k.fs.handles.get(open).at.Load().version != k.fs.versions.current || k.read(open) != "same" || k.read(replaced) != "old" {
		t.Error("of two open files, just the unchanged one must be read from the new version")
	}

	second := k.inode("replaced")
	delete(tree, "added")
	k.show(tree)
	if k.inode("replaced") != second {
		t.Error("a file that was replaced once has not kept its inode since")
	}
}
