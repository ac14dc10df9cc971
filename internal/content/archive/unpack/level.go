package unpack

import (
	"io/fs"
	"os"
	"slices"

	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// A level is one folder of the snapshot, in the destination and as it is staged.
type level struct {
	parent     *level
	path, name string
	// old is nil if the destination has no such folder.
	old      *os.Root
	oldNames []string
	writable bool
	// staged is nil until something needs it. Leftovers are the names that an
	// earlier run put there, and that the stream has not yet passed.
	staged    *os.Root
	leftovers []string
}

func (l *level) list() (err error) {
	if l.old != nil {
		if l.oldNames, err = folder.Names(l.old); err != nil {
			return err
		}
	}
	if l.staged != nil {
		l.leftovers, err = folder.Names(l.staged)
	}
	return err
}

func (l *level) close() {
	closeDir(l.old)
	closeDir(l.staged)
}

func (l *level) removeLeftovers(n int) error {
	for _, name := range l.leftovers[:n] {
		if err := l.staged.RemoveAll(name); err != nil {
			return folder.InDir(l.staged, err)
		}
	}
	l.leftovers = l.leftovers[n:]
	return nil
}

// takeLeftover returns what an earlier run staged under a name, if reusable says
// that it can be used again. It removes the leftovers that the stream has passed.
func (l *level) takeLeftover(name string, reusable func(fs.FileInfo) bool) (fs.FileInfo, error) {
	i, found := slices.BinarySearch(l.leftovers, name)
	if err := l.removeLeftovers(i); err != nil || !found {
		return nil, err
	}
	if info, err := l.staged.Lstat(name); err == nil && reusable(info) {
		l.leftovers = l.leftovers[1:]
		return info, nil
	}
	return nil, l.removeLeftovers(1)
}
