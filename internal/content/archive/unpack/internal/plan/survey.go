package plan

import (
	"context"
	"io/fs"
	"path/filepath"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// Survey calls f with each entry of a listing below the path prefix, and with what
// the folder has in its place, and where. That is nil unless it has the entry's kind, size
// and target. Survey reads no file, and dir may be nil.
func Survey(ctx context.Context, dir *disk.Dir, listing *archive.Index, prefix string, f func(*archive.Node, *disk.Dir, fs.FileInfo) error) error {
	var cursor *disk.Cursor
	if dir != nil {
		cursor = dir.Cursor(nil)
		defer cursor.Close()
	}
	for node, err := range listing.Walk(listing.Top(), 0) {
		if err == nil {
			err = context.Cause(ctx)
		}
		if err != nil {
			return err
		}
		path, inside := archive.Below(prefix, node.Path)
		if !inside {
			continue
		}
		parent, info, _ := cursor.Look(path)
		if info != nil && !resembles(&node.Entry, parent, info) {
			info = nil
		}
		if err := f(node, parent, info); err != nil {
			return err
		}
	}
	return nil
}

// resembles reports whether the entry of dir that Lstat has described as info has the
// kind, the size and the target of e.
func resembles(e *archive.Entry, dir *disk.Dir, info fs.FileInfo) bool {
	if !disk.IsOfKind(info, e.Kind) {
		return false
	}
	if e.Kind != archive.Link {
		return info.IsDir() || info.Size() == e.Size
	}
	target, err := dir.Readlink(info.Name())
	return err == nil && filepath.ToSlash(target) == e.Target
}
