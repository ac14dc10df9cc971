package folder

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/smallfile"
)

// A Source is a folder that can be read as a snapshot.
type Source interface {
	// Path returns the path by which messages name an entry.
	Path(name string) string
	// Stat describes an entry, or with "." the folder. It follows links.
	Stat(name string) (fs.FileInfo, error)

	readNames(*Names) error
	lstat(name string) (fs.FileInfo, error)
	readLink(name string) (string, error)
	// readSmall returns the contents of a file of at most limit bytes, through any links.
	readSmall(name string, limit int64) ([]byte, error)
	// open and enter take what lstat has returned.
	open(fs.FileInfo) (fs.File, error)
	enter(fs.FileInfo) (Source, error)
	close()
}

// Local returns dir as a Source. The caller closes dir.
func Local(dir *os.Root) Source { return local{dir} }

type local struct{ root *os.Root }

func (l local) Path(name string) string  { return filepath.Join(l.root.Name(), name) }
func (l local) readNames(n *Names) error { return n.Read(l.root) }
func (l local) close()                   { _ = l.root.Close() } // it was only read

func (l local) Stat(name string) (fs.FileInfo, error) {
	info, err := l.lstat(name)
	if err == nil && info.Mode().Type() == fs.ModeSymlink {
		return os.Stat(l.Path(name))
	}
	return info, err
}

func (l local) lstat(name string) (fs.FileInfo, error) {
	info, err := l.root.Lstat(name)
	return info, InDir(l.root, err)
}

func (l local) readLink(name string) (string, error) {
	target, err := l.root.Readlink(name)
	return filepath.ToSlash(target), InDir(l.root, err)
}

func (l local) readSmall(name string, limit int64) ([]byte, error) {
	return smallfile.Read(l.Path(name), limit)
}

func (l local) open(info fs.FileInfo) (fs.File, error) { return Open(l.root, info) }

func (l local) enter(info fs.FileInfo) (Source, error) {
	sub, err := Enter(l.root, info)
	return local{sub}, err
}

// FS returns fsys as a Source. It has links if it is an [fs.ReadLinkFS].
func FS(fsys fs.FS) Source { return virtual{fsys, "."} }

// A virtual is the folder at the path dir in a file system.
type virtual struct {
	fsys fs.FS
	dir  string
}

func (v virtual) Path(name string) string                { return path.Join(v.dir, name) }
func (v virtual) Stat(name string) (fs.FileInfo, error)  { return fs.Stat(v.fsys, v.Path(name)) }
func (v virtual) readLink(name string) (string, error)   { return fs.ReadLink(v.fsys, v.Path(name)) }
func (v virtual) open(info fs.FileInfo) (fs.File, error) { return v.fsys.Open(v.Path(info.Name())) }
func (v virtual) close()                                 {}

func (v virtual) enter(info fs.FileInfo) (Source, error) {
	return virtual{v.fsys, v.Path(info.Name())}, nil
}

func (v virtual) lstat(name string) (fs.FileInfo, error) {
	info, err := fs.Lstat(v.fsys, v.Path(name))
	if err == nil && info.Mode().Perm() == 0 && info.Sys() == nil {
		return withoutMode{info}, nil
	}
	return info, err
}

// withoutMode describes a file whose file system states no permissions, as is
// usual with fstest.MapFS. All may read it.
type withoutMode struct{ fs.FileInfo }

func (w withoutMode) Mode() fs.FileMode {
	if w.IsDir() {
		return w.FileInfo.Mode() | 0o555
	}
	return w.FileInfo.Mode() | 0o444
}

func (v virtual) readSmall(name string, limit int64) ([]byte, error) {
	f, err := v.fsys.Open(v.Path(name))
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	return smallfile.ReadAll(f, limit)
}

func (v virtual) readNames(n *Names) error {
	f, err := v.fsys.Open(v.dir)
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // it was only read
	dir, ok := f.(fs.ReadDirFile)
	if !ok {
		return &fs.PathError{Op: "readdir", Path: v.dir, Err: errors.ErrUnsupported}
	}
	return n.fill(batchLength, func(count int) (names []string, _ error) {
		entries, err := dir.ReadDir(count)
		for _, e := range entries {
			names = append(names, e.Name())
		}
		return names, err
	})
}
