package consumer

import (
	"errors"
	"io/fs"
	"iter"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/archivefs"
)

// IsSnapshot reports whether the Object is a folder. Its bytes are then a tar
// file, which [Object.Unpack] makes into a folder again, and which
// [Object.OpenSnapshot] reads file by file.
func (o *Object) IsSnapshot() bool { return o.content.layers.Has(manifest.Archive) }

// SnapshotOptions say how to read a snapshot. The zero value works.
type SnapshotOptions struct {
	// CacheSize is as for [Object.OpenReader].
	CacheSize int64
}

// A Snapshot is a published folder as an [fs.FS]. It fetches only what is read,
// and verifies that first. It is safe for concurrent use.
//
// Its files are also [io.Seeker]s and [io.ReaderAt]s. Symbolic links are followed
// as long as they stay within the snapshot. Names need not be UTF-8.
type Snapshot struct {
	object *Object
	reader *Reader
	fs     archivefs.FS
}

// OpenSnapshot returns the folder that the Object is. It must be closed, before
// the Object is.
func (o *Object) OpenSnapshot(so SnapshotOptions) (*Snapshot, error) {
	if err := o.checkSnapshot(); err != nil {
		return nil, err
	}
	r, err := o.OpenReader(so.CacheSize)
	if err != nil {
		return nil, err
	}
	index, err := archive.Open(r, r.Size())
	if err != nil {
		return nil, errors.Join(o.named(err), r.Close())
	}
	return &Snapshot{object: o, reader: r, fs: archivefs.FS{Index: index, Stream: r}}, nil
}

func (o *Object) checkSnapshot() error {
	if !o.IsSnapshot() {
		return fail.Invalid("%s is a single file, not a snapshot of a folder", o.label)
	}
	return nil
}

// Close ends every read of the Snapshot and its files.
func (s *Snapshot) Close() error { return s.reader.Close() }

// Open implements [fs.FS].
func (s *Snapshot) Open(name string) (fs.File, error) { return s.fs.Open(name) }

// Stat implements [fs.StatFS].
func (s *Snapshot) Stat(name string) (fs.FileInfo, error) { return s.fs.Stat(name) }

// Lstat implements [fs.ReadLinkFS].
func (s *Snapshot) Lstat(name string) (fs.FileInfo, error) { return s.fs.Lstat(name) }

// ReadLink implements [fs.ReadLinkFS].
func (s *Snapshot) ReadLink(name string) (string, error) { return s.fs.ReadLink(name) }

// An Entry is a file, a folder or a symbolic link in a snapshot.
type Entry struct {
	// Path is the names from the snapshot's top down, joined by slashes.
	Path string
	// Mode gives the type, whether a file is executable, and whether the group and
	// others may read the entry.
	Mode fs.FileMode
	// Size is the length of a file, and Target where a link points.
	Size   int64
	Target string
	// ModTime is zero unless the publisher kept times.
	ModTime time.Time
}

// Entries yields the entry at a path and all below it, or everything if the path
// is empty. Each folder comes directly before what it holds. Unlike with
// [fs.WalkDir], memory does not grow with the size of a folder. An error is the
// last thing that it yields.
func (s *Snapshot) Entries(path string) iter.Seq2[Entry, error] {
	entryOf := func(n *archive.Node) Entry {
		return Entry{Path: n.Path, Mode: n.Mode(), Size: n.Size, Target: n.Target, ModTime: n.ModTime}
	}
	return func(yield func(Entry, error) bool) {
		top, err := s.find(path, false)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		if top.Path != "" && !yield(entryOf(top), nil) {
			return
		}
		for n, err := range s.fs.Index.Walk(top, 0) {
			if err != nil {
				yield(Entry{}, s.object.named(err))
			} else if !yield(entryOf(n), nil) {
				return
			}
		}
	}
}

// find takes a path as a user may write it.
func (s *Snapshot) find(path string, follow bool) (*archive.Node, error) {
	n, err := archivefs.Resolve(s.fs.Index, path, follow)
	if !errors.Is(err, fs.ErrNotExist) {
		return n, s.object.named(err)
	}
	if link, err := archivefs.Resolve(s.fs.Index, path, false); err == nil {
		return nil, fail.NotExist("%s: %q is a link to %q, which is not in the snapshot", s.object.label, path, link.Target)
	}
	return nil, fail.ListSnapshot.For(fail.NotExist("%s holds no %q", s.object.label, path))
}
