package archivefs

import (
	"io"
	"io/fs"
	"time"

	"github.com/flic-icn/flic/internal/content/archive"
)

// An info describes a node, under the name by which it was reached.
type info struct {
	node *archive.Node
	name string
}

func (i info) Name() string       { return i.name }
func (i info) Size() int64        { return i.node.Size + int64(len(i.node.Target)) }
func (i info) Mode() fs.FileMode  { return i.node.Mode() }
func (i info) ModTime() time.Time { return i.node.ModTime }
func (i info) IsDir() bool        { return i.node.Kind == archive.Dir }
func (i info) Sys() any           { return i.node }

type file struct {
	*io.SectionReader
	info info
}

func (f *file) Stat() (fs.FileInfo, error) { return f.info, nil }
func (f *file) Close() error               { return nil }

type dir struct {
	info  info
	index *archive.Index
	path  string
	// last is the last name that ReadDir has returned.
	last string
}

func (d *dir) Stat() (fs.FileInfo, error) { return d.info, nil }
func (d *dir) Close() error               { return nil }

func (d *dir) Read([]byte) (int, error) {
	return 0, &fs.PathError{Op: "read", Path: d.path, Err: errIsDir}
}

func (d *dir) ReadDir(count int) (entries []fs.DirEntry, err error) {
	for n, err := range d.index.Children(d.info.node, d.last) {
		if err != nil {
			return entries, &fs.PathError{Op: "readdir", Path: d.path, Err: err}
		}
		d.last = n.Name()
		entries = append(entries, fs.FileInfoToDirEntry(info{n, d.last}))
		if len(entries) == count {
			break
		}
	}
	if count > 0 && len(entries) == 0 {
		return nil, io.EOF
	}
	return entries, nil
}
