// Package archivefs shows a snapshot as an [fs.FS].
package archivefs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/flic-icn/flic/internal/content/archive"
)

// maxLinks is how many symbolic links one path may lead through, as on Linux.
const maxLinks = 40

var (
	errLoop  = fmt.Errorf("%w: too many symbolic links", fs.ErrNotExist)
	errIsDir = errors.New("is a folder")
)

// An FS is safe for concurrent use. It follows links that stay within the
// snapshot; the others lead to nothing. Beyond what [fs.ValidPath] allows, it
// takes names that are not UTF-8, so that every entry can be opened.
//
// Its files are [io.Seeker]s and [io.ReaderAt]s, and the Sys method of an
// [fs.FileInfo] returns an *[archive.Node].
type FS struct {
	Index  *archive.Index
	Stream io.ReaderAt
}

// Open implements [fs.FS].
func (f *FS) Open(name string) (fs.File, error) {
	i, err := f.find("open", name, true)
	switch {
	case err != nil:
		return nil, err
	case i.IsDir():
		return &dir{info: i, index: f.Index, path: name}, nil
	}
	return &file{io.NewSectionReader(f.Stream, i.node.Offset, i.node.Size), i}, nil
}

// Stat implements [fs.StatFS].
func (f *FS) Stat(name string) (fs.FileInfo, error) { return f.stat("stat", name, true) }

// Lstat implements [fs.ReadLinkFS].
func (f *FS) Lstat(name string) (fs.FileInfo, error) { return f.stat("lstat", name, false) }

func (f *FS) stat(op, name string, follow bool) (fs.FileInfo, error) {
	i, err := f.find(op, name, follow)
	if err != nil {
		return nil, err
	}
	return i, nil
}

// ReadLink implements [fs.ReadLinkFS].
func (f *FS) ReadLink(name string) (string, error) {
	i, err := f.find("readlink", name, false)
	if err != nil {
		return "", err
	}
	if i.node.Kind != archive.Link {
		return "", &fs.PathError{Op: "readlink", Path: name, Err: fs.ErrInvalid}
	}
	return i.node.Target, nil
}

func (f *FS) find(op, name string, follow bool) (info, error) {
	if !fs.ValidPath(strings.ToValidUTF8(name, "?")) {
		return info{}, &fs.PathError{Op: op, Path: name, Err: fs.ErrInvalid}
	}
	n, err := Resolve(f.Index, name, follow)
	if err != nil {
		return info{}, &fs.PathError{Op: op, Path: name, Err: err}
	}
	return info{n, name[strings.LastIndexByte(name, '/')+1:]}, nil
}

// Resolve returns the node at a path, through the links on the way, and also
// through one at its end if follow is set. What lies outside the snapshot does
// not exist.
func Resolve(x *archive.Index, path string, follow bool) (*archive.Node, error) {
	trail, names := []*archive.Node{x.Top()}, strings.Split(path, "/")
	for links := 0; len(names) > 0; {
		at, name := trail[len(trail)-1], names[0]
		names = names[1:]
		switch {
		case at.Kind != archive.Dir, name == ".." && len(trail) == 1:
			return nil, fs.ErrNotExist
		case name == "..":
			trail = trail[:len(trail)-1]
			continue
		case name == "" || name == ".":
			continue
		}
		n, err := x.Lookup(at, name)
		switch {
		case err != nil:
			return nil, err
		case n.Kind != archive.Link || len(names) == 0 && !follow:
			trail = append(trail, n)
		case n.Target[0] == '/':
			return nil, fs.ErrNotExist
		case links == maxLinks:
			return nil, errLoop
		default:
			links, names = links+1, append(strings.Split(n.Target, "/"), names...)
		}
	}
	return trail[len(trail)-1], nil
}
