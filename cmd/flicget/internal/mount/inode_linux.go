package mount

import (
	"errors"
	"hash/maphash"
	"io/fs"
	"maps"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flic-icn/flic/internal/content/archive"
)

// A description is all that a listing says of an entry, but for its rights.
type description struct {
	path, target string
	kind         archive.Kind
	size         int64
	seconds      int64
	nanoseconds  int
}

func descriptionOf(n node) description {
	d := description{path: n.tree.pathOf(n.Node), kind: n.Kind}
	if n.Kind != archive.Dir {
		d.target, d.size = n.Target, n.Size
		d.seconds, d.nanoseconds = n.ModTime.Unix(), n.ModTime.Nanosecond()
	}
	return d
}

// inode returns the number by which programs tell one file from another. Where versions
// follow each other, it comes from the description, so that an unchanged file keeps it though
// nothing is remembered or fetched. The kernel does not go by it, but by the id.
func (f *fileSystem) inode(n node) uint64 {
	d := descriptionOf(n)
	switch {
	case d.path == "":
		return fuse.FUSE_ROOT_ID
	case !f.versions.following:
		return n.ID()
	}
	return pathBit | (maphash.Comparable(f.paths.seed, d)+n.version.replaced[d])%pathBit
}

// carryOver finds out what becomes of the files that are open in the old version, before the
// next one is shown. One that has not changed is read from the next one, since the sources
// may soon drop the old. One that has changed gets a new inode number, even if its description
// is the same: two files that are in use together must not share one.
func (f *fileSystem) carryOver(old, next *version) {
	next.replaced = make(map[description]uint64)
	maps.Copy(next.replaced, old.replaced)
	for _, handles := range f.handles.filesIn(old) {
		was := node{handles[0].at.Load().Node, old, old.tree}
		d := descriptionOf(was)
		found, err := next.tree.find(d.path)
		is := node{found, next, next.tree}
		if errors.Is(err, fs.ErrNotExist) || err == nil && descriptionOf(is) != d {
			continue
		}
		if err != nil || !sameBytes(was, is) {
			next.replaced[d]++
			continue
		}
		for _, h := range handles {
			f.handles.move(h, is)
		}
	}
}

// sameBytes reports whether two files of one size are known to be the same.
func sameBytes(a, b node) bool {
	same, err := a.tree.reader.SameAt(a.tree.shift+a.Offset, b.tree.reader, b.tree.shift+b.Offset, a.Size)
	return same && err == nil
}
