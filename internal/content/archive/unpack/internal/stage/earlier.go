package stage

import (
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// earlier tells which entries an earlier run has staged. It goes by what the folders list,
// since a file system that ignores case would also find an entry that has just been staged
// under another spelling. The zero value is ready, and must be discarded.
type earlier struct {
	// open are the folders that lead to the entry that was last asked about.
	open []*listedFolder
}

type listedFolder struct {
	path  string
	names folder.Names
}

// has reports whether e, whose place is in dir, was there before this run. It must be asked
// about each entry before that is staged, in a snapshot's order.
func (r *earlier) has(dir *disk.Dir, e *archive.Entry) (bool, error) {
	r.leave(func(path string) bool {
		_, holdsEntry := archive.Below(path, e.Path)
		return !holdsEntry
	})
	if len(r.open) == 0 || r.last().path != e.Parent() {
		r.open = append(r.open, &listedFolder{path: e.Parent()})
		if err := r.last().names.Read(dir.Root); err != nil {
			return false, err
		}
	}
	return r.last().names.Seek(e.Name(), nil)
}

func (r *earlier) last() *listedFolder { return r.open[len(r.open)-1] }

func (r *earlier) leave(isDone func(path string) bool) {
	for len(r.open) > 0 && isDone(r.last().path) {
		r.last().names.Discard()
		r.open = r.open[:len(r.open)-1]
	}
}

func (r *earlier) discard() { r.leave(func(string) bool { return true }) }
