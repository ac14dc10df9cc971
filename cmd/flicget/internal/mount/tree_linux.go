package mount

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/archivefs"
	"github.com/flic-icn/flic/internal/output"
)

// A tree is the folder that an Object is shown as.
type tree struct {
	object *consumer.Object
	reader *consumer.Reader
	index  *archive.Index
	top    *archive.Node
	// alone is set if a file is shown in a folder that was made up for it.
	alone *archive.Entry
	// shift is added to a node's Offset to find its bytes in the reader.
	shift int64
	// stopWatching keeps the end of the mount from closing the object.
	stopWatching func() bool
}

// openTree returns the whole of an Object, or the part of a snapshot at a path. The
// Object is closed with the tree, or at once if this fails, or when ctx ends.
func openTree(ctx context.Context, object *consumer.Object, part string, cacheSize int64) (t *tree, err error) {
	t = &tree{object: object, stopWatching: context.AfterFunc(ctx, func() { _ = object.Close() })}
	if t.reader, err = object.OpenReader(cacheSize); err != nil {
		t.stopWatching()
		return nil, errors.Join(err, object.Close())
	}
	switch {
	case object.IsSnapshot():
		err = t.openSnapshot(part)
	case part != "":
		err = fail.Invalid("%s is a single file, not a snapshot of a folder", object.Name())
	default:
		err = t.openFile()
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *tree) openSnapshot(part string) (err error) {
	if t.index, err = archive.Open(t.reader, t.reader.Size()); err != nil {
		return err
	}
	t.top, err = archivefs.Resolve(t.index, part, true)
	if errors.Is(err, fs.ErrNotExist) {
		return fail.ListSnapshot.For(fail.NotExist("%s holds no %q", t.object.Name(), part))
	}
	if err != nil || t.top.Kind == archive.Dir {
		return err
	}
	file := t.top.Entry
	file.Path = path.Base(part)
	return t.showAlone(&file, t.top.Offset)
}

// openFile shows a single file as executable. Not every root says whether it is a program.
func (t *tree) openFile() error {
	name, err := output.FileName(t.object.Name())
	if err != nil {
		name = "file"
	}
	return t.showAlone(&archive.Entry{Path: name, Kind: archive.Executable, Size: t.reader.Size()}, 0)
}

// showAlone makes the tree a folder with one file, whose bytes begin at offset.
func (t *tree) showAlone(file *archive.Entry, offset int64) (err error) {
	var listing archive.Listing // one entry fits in memory, so there is nothing to discard
	if err := listing.Add(file); err != nil {
		return fmt.Errorf("%s: %w", t.object.Name(), err)
	}
	if t.index, err = listing.Finish(); err != nil {
		return err
	}
	t.top, t.alone = t.index.Top(), file
	n, err := t.index.Lookup(t.top, file.Path)
	if err == nil {
		t.shift = offset - n.Offset
	}
	return err
}

func (t *tree) close() {
	t.stopWatching()
	_ = errors.Join(t.reader.Close(), t.object.Close()) // they were only read
}

// pathOf returns the path of n as it is shown.
func (t *tree) pathOf(n *archive.Node) string {
	below, _ := archive.Below(t.top.Path, n.Path)
	return below
}

// find returns the entry that is shown at a path, or fs.ErrNotExist.
func (t *tree) find(path string) (*archive.Node, error) {
	if path == "" {
		return t.top, nil
	}
	return t.index.Find(archive.Join(t.top.Path, path))
}

// folder returns the folder that is shown at a path. If there is none, it returns an empty
// one, as a disk does to a program that is still in a folder that has been removed.
func (t *tree) folder(path string) (*archive.Node, error) {
	n, err := t.find(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && n.Kind != archive.Dir {
		return &archive.Node{Entry: archive.Entry{Path: archive.Join(t.top.Path, path), Kind: archive.Dir}}, nil
	}
	return n, err
}

// size returns how many bytes a fetch of all that is shown would deliver.
func (t *tree) size() int64 {
	switch {
	case t.alone != nil:
		return t.alone.Size
	case t.top.Path == "":
		return t.reader.Size()
	}
	return t.top.End - t.top.Start
}
