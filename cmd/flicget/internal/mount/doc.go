// Package mount shows a snapshot or a single file as a read-only folder, by FUSE.
//
// It speaks the kernel's protocol directly and keeps nothing for each file, so that
// its memory does not grow with what has been looked up. A node's id is its place in
// its version's stream, and the listing leads back from that to the node.
//
// Where one version follows another, a file's id never comes to mean other bytes, so
// the kernel may keep its pages, and whoever has it open keeps its version. A folder's
// id then stands for its path, so that a program whose working folder is in the mount
// sees each new version too.
package mount

import "github.com/flic-icn/flic/consumer"

// Options say what to show, and to whom.
type Options struct {
	// Path, if set, is the one file or folder of a snapshot to show.
	Path string
	// AllowOther lets other users read.
	AllowOther bool
	// Follow must be set if more than one version is to be shown. A version that has
	// been replaced is closed, and opened again with these options while it is read.
	Follow *consumer.Options
	// Warn is told why a program has been given EIO.
	Warn func(error)
}
