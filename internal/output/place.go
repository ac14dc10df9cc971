// Package output works out what a path means as the place for a fetched file,
// before anything is fetched.
package output

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/realpath"
)

// A Kind is a way in which a place is written to.
type Kind int

const (
	// File is an ordinary file, or nothing yet. A finished file is renamed to it.
	File Kind = iota
	// Mounted is a file that is a mount point. Nothing can be renamed to it, so a
	// finished file is copied into it.
	Mounted
	// Stream is an open descriptor, a pipe or a device, which is simply written to.
	Stream
	// Folder is a folder, or a path that ends in a separator and is nothing yet.
	Folder
)

// A Place is where a path leads.
type Place struct {
	Kind Kind
	// Path is where any symbolic links end, whether or not something is there.
	Path string
	// Unfinished is where a File or a Mounted one is kept until it is whole.
	Unfinished string

	// NoReplace is set if a file that comes to be at Path must stay.
	NoReplace bool
	// descriptor is one of this process's that the path stands for, or -1.
	descriptor int
	// readOnly says that the place is only looked at.
	readOnly bool
}

const (
	unfinishedSuffix = ".flicpart"
	maxLinks         = 40
)

// Resolve says what path means, or why nothing can be written there.
func Resolve(path string) (*Place, error) { return locate(path, false) }

// Inspect says what path means. Unlike [Resolve] it does not try whether anything can be
// written there, so it leaves no trace.
func Inspect(path string) (*Place, error) { return locate(path, true) }

func locate(path string, readOnly bool) (*Place, error) {
	p := &Place{Path: path, descriptor: -1, readOnly: readOnly}
	err := p.resolve()
	if err == nil {
		return p, nil
	}
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err // the name that was tried would only puzzle
	}
	verb := "write"
	if readOnly {
		verb = "read"
	}
	return nil, fail.NameOutput.For(fmt.Errorf("cannot %s %s: %w", verb, path, err))
}

func (p *Place) resolve() error {
	err := p.followLinks()
	if err != nil || p.Kind == Stream {
		return err
	}
	info, err := os.Stat(p.Path)
	bare := realpath.TrimSeparators(p.Path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && p.Path != "":
		if bare != p.Path {
			p.Kind = Folder
		}
		if p.readOnly {
			return nil
		}
		return p.stageBeside(bare)
	case err != nil:
		return err
	case info.IsDir():
		p.Kind = Folder
		return nil
	case info.Mode()&fs.ModeSocket != 0:
		return errors.New("it is a socket")
	case !info.Mode().IsRegular():
		p.Kind = Stream
		return checkWritable(p.Path)
	case p.readOnly:
		return nil
	case isMountPoint(p.Path):
		p.Kind = Mounted
		if p.stageBeside(p.Path) != nil {
			err = p.stageInCache()
		}
		return errors.Join(err, checkWritable(p.Path))
	}
	if err := p.stageBeside(p.Path); err != nil {
		return err
	}
	return checkReplaceable(p.Path, info)
}

// followLinks goes a step at a time, since the last link may lead to nothing yet,
// and one that stands for a descriptor must not be followed.
func (p *Place) followLinks() error {
	for range maxLinks {
		stream, err := p.findDescriptor()
		if stream || err != nil {
			p.Kind = Stream
			return err
		}
		target, err := os.Readlink(p.Path)
		if err != nil {
			return nil //nolint:nilerr // it is no link, and the caller finds out what it is
		}
		// Join would cancel a ".." against a folder that is itself a link.
		if !filepath.IsAbs(target) {
			dir, _ := filepath.Split(p.Path)
			target = dir + target
		}
		p.Path = target
	}
	return syscall.ELOOP
}

// stageBeside chooses the unfinished file's name, if its folder takes new files.
func (p *Place) stageBeside(path string) error {
	dir, base := filepath.Split(path)
	p.Unfinished = dir + shorten(base) + unfinishedSuffix
	trial, err := os.CreateTemp(dir+".", ".flic")
	if errors.Is(err, fs.ErrNotExist) && dir != "" {
		return fmt.Errorf("there is no folder %s to hold it", dir)
	} else if err != nil {
		return err
	}
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}

// stageInCache is for a file that is mounted in a read-only folder, as in a container.
func (p *Place) stageInCache() error {
	cache, err := os.UserCacheDir()
	if err != nil {
		return fmt.Errorf("neither its folder nor a cache can hold it until it is whole: %w", err)
	}
	absolute, err := filepath.Abs(p.Path)
	p.Unfinished = filepath.Join(cache, "flic", digest(absolute)+unfinishedSuffix)
	return errors.Join(err, os.MkdirAll(filepath.Dir(p.Unfinished), 0o700))
}

// shorten returns a file's name, or a stand-in for one that leaves no room for a suffix.
func shorten(name string) string {
	if len(name) > maxFileName {
		return digest(name)
	}
	return name
}

func digest(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }

// File returns the place of a file in p, which is a Folder. The name comes from
// [CopyName]. The publisher chose it, so it must not lead elsewhere, as through a link.
func (p *Place) File(name string) (*Place, error) {
	path := name
	if p.Path != "." {
		path = strings.TrimSuffix(p.Path, string(filepath.Separator)) + string(filepath.Separator) + path
	}
	info, err := os.Lstat(path)
	if err == nil && !info.Mode().IsRegular() {
		return nil, fail.NameOutput.For(fail.Invalid("%s exists, and is not a plain file", path))
	}
	return locate(path, p.readOnly)
}

// KeepExisting fails if a file is at p, and sets NoReplace for one that comes later.
func (p *Place) KeepExisting() error {
	p.NoReplace = true
	_, err := os.Lstat(p.Path)
	if err == nil && p.Kind != Stream {
		return Exists(p.Path)
	}
	return nil
}

// Exists returns the error for a file that is in the way. It matches fs.ErrExist
// and flic.ErrInvalid.
func Exists(path string) error {
	return fail.NameOutput.For(fail.Invalid("%s: %w", path, fs.ErrExist))
}

// Open opens a Stream. A descriptor is written where it stands, so what the shell
// has set up, such as appending, holds.
func (p *Place) Open() (*os.File, error) {
	f, err := p.open()
	if err != nil {
		return nil, fail.NameOutput.For(fmt.Errorf("cannot write the output: %w", err))
	}
	return f, nil
}

func (p *Place) open() (*os.File, error) {
	if p.descriptor >= 0 {
		return duplicate(p.descriptor, p.Path)
	}
	flags := os.O_WRONLY
	info, err := os.Stat(p.Path)
	if err == nil && info.Mode().IsRegular() {
		flags |= os.O_APPEND // another process's descriptor
	}
	return os.OpenFile(p.Path, flags, 0)
}

// Is reports whether p is a Stream that leads to the same place as f.
func (p *Place) Is(f *os.File) bool {
	if p.Kind != Stream {
		return false
	}
	a, errA := os.Stat(p.Path)
	b, errB := f.Stat()
	return errA == nil && errB == nil && os.SameFile(a, b)
}

// Resumable reports whether an earlier fetch has left something to go on from.
func (p *Place) Resumable() bool {
	info, err := os.Stat(p.Unfinished)
	return err == nil && info.Mode().IsRegular() && info.Size() > 0
}
