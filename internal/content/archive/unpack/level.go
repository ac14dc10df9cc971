package unpack

import (
	"io/fs"
	"os"

	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// A level is one folder of the snapshot, in the destination and as it is staged.
type level struct {
	parent     *level
	path, name string
	// old is nil if the destination has no such folder.
	old      *os.Root
	oldNames folder.Names
	writable bool
	// staged is nil until something needs it. Leftovers are the names that an
	// earlier run put there, and that the stream has not yet passed.
	staged    *os.Root
	leftovers folder.Names
}

func (l *level) list() error {
	if l.old != nil {
		if err := l.oldNames.Read(l.old); err != nil {
			return err
		}
	}
	if l.staged != nil {
		return l.leftovers.Read(l.staged)
	}
	return nil
}

// close frees what l holds. The top level's folders are the destination's to close.
func (l *level) close() {
	l.oldNames.Discard()
	l.leftovers.Discard()
	if l.parent != nil {
		closeDir(l.old)
		closeDir(l.staged)
	}
}

func (l *level) removeStaged(name string) error {
	return folder.InDir(l.staged, l.staged.RemoveAll(name))
}

// removeLeftovers removes those that remain after the folder's last entry.
func (l *level) removeLeftovers() error { return l.leftovers.Each(l.removeStaged) }

// takeLeftover returns what an earlier run staged under a name, if reusable says
// that it can be used again. It removes the leftovers that the stream has passed.
func (l *level) takeLeftover(name string, reusable func(fs.FileInfo) bool) (fs.FileInfo, error) {
	if found, err := l.leftovers.Seek(name, l.removeStaged); err != nil || !found {
		return nil, err
	}
	if info, err := l.staged.Lstat(name); err == nil && reusable(info) {
		return info, nil
	}
	return nil, l.removeStaged(name)
}
