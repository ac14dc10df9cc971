// Package mount shows a snapshot or a single file as a read-only folder, by FUSE.
//
// It speaks the kernel's protocol directly and keeps nothing for each file, so that
// its memory does not grow with the files that have been looked up. The kernel knows a node
// by an id. That is its place in its version's stream, and the listing leads back from
// there to the node.
//
// Where one version follows another, a file's id never comes to mean other bytes, so
// the kernel may keep its pages, and whoever has it open keeps its contents. A folder's
// id then stands for its path, so that a program whose working folder is in the mount
// sees each new version too. Either stays valid until the kernel forgets it. Programs see
// no ids, but inode numbers, which outlast a version.
package mount

import (
	"github.com/flic-icn/flic/cmd/flicget/internal/mount/ring"
	"github.com/flic-icn/flic/consumer"
)

// MinCacheSize is the size of the smallest cache on disk.
const MinCacheSize = ring.MinSize

// Options say what to show, and to whom.
type Options struct {
	// Path, if set, is the one file or folder of a snapshot to show.
	Path string
	// AllowOther lets other users read.
	AllowOther bool
	// Follow must be set if more than one version is to be shown.
	Follow bool
	// Fetch says how to open a version. One that has been replaced is closed, and opened again
	// while it is read. MaxSize, if set, is the most that a version may show.
	Fetch consumer.Options
	// CacheSize is that of the user's cache on disk. It is 0 for none, or at least MinCacheSize.
	CacheSize int64
	// Warn is told why a program has been given EIO, or the cache cannot be used.
	Warn func(error)
}
