package archive

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"
)

// The limits of the format. Lengths are in bytes.
const (
	MaxEntries = 100_000_000
	MaxDepth   = 256  // names in a path
	MaxName    = 1023 // one name
	MaxPath    = 4095 // a path, or the target of a link

	// maxSize bounds every size and total, so that no sum of a few overflows.
	maxSize = 1 << 60
	// maxSeconds bounds a time, on either side of 1970.
	maxSeconds = 1 << 40
)

// A Kind is the type of an entry. The values are those of the listing.
type Kind byte

// The kinds of entry.
const (
	Dir Kind = iota
	File
	Executable // a file that its owner may run
	Link
)

// IsFile reports whether entries of this kind have contents.
func (k Kind) IsFile() bool { return k == File || k == Executable }

// Mode returns the type and the permissions that stand for k.
func (k Kind) Mode() fs.FileMode {
	return [...]fs.FileMode{Dir: fs.ModeDir | 0o755, File: 0o644, Executable: 0o755, Link: fs.ModeSymlink | 0o777}[k]
}

// KindOf returns the kind of a file with the given mode, if it has one.
func KindOf(mode fs.FileMode) (_ Kind, ok bool) {
	switch {
	case mode.IsDir():
		return Dir, true
	case mode.Type() == fs.ModeSymlink:
		return Link, true
	case mode&0o100 != 0:
		return Executable, mode.IsRegular()
	}
	return File, mode.IsRegular()
}

// An Entry is a file, a folder or a symbolic link.
type Entry struct {
	// Path is the names that lead to the entry, joined by slashes. It is empty
	// for the top folder, which is in no stream.
	Path string
	Kind Kind
	// Size is the length of a file's contents.
	Size int64
	// Target is where a link points.
	Target string
	// ModTime is zero if no time is kept. A link never has one.
	ModTime time.Time
}

// Name returns the last name of the path.
func (e *Entry) Name() string { return e.Path[strings.LastIndexByte(e.Path, '/')+1:] }

// Parent returns the path of the folder that holds e.
func (e *Entry) Parent() string { return e.Path[:max(0, strings.LastIndexByte(e.Path, '/'))] }

// Join returns the path of name in the folder at dir.
func Join(dir, name string) string {
	if dir == "" {
		return name
	}
	return dir + "/" + name
}

// Below returns path as seen from the folder at dir, if it lies below that.
func Below(dir, path string) (rest string, ok bool) {
	if dir == "" {
		return path, true
	}
	if rest, ok = strings.CutPrefix(path, dir); !ok {
		return "", false
	}
	return strings.CutPrefix(rest, "/")
}

// check tests all that does not depend on other entries. Of the path it tests
// the last name, since the others are those of earlier entries.
func (e *Entry) check() error {
	var problem string
	switch name, seconds := e.Name(), e.ModTime.Unix(); {
	case name == "" || name == "." || name == ".." || e.Path[0] == '/':
		problem = "is not a plain path within the folder"
	case strings.ContainsRune(name, 0) || strings.ContainsRune(e.Target, 0):
		problem = "holds a zero byte"
	case len(name) > MaxName:
		problem = fmt.Sprintf("has a name of more than %d bytes", MaxName)
	case len(e.Path) > MaxPath || len(e.Target) > MaxPath:
		problem = fmt.Sprintf("has a path or a target of more than %d bytes", MaxPath)
	case strings.Count(e.Path, "/") >= MaxDepth:
		problem = fmt.Sprintf("lies more than %d folders deep", MaxDepth)
	case e.Size < 0 || e.Size > maxSize || seconds < -maxSeconds || seconds > maxSeconds:
		problem = "has an impossible size or time"
	case e.Kind > Link, e.Size != 0 && !e.Kind.IsFile(), (e.Target != "") != (e.Kind == Link), e.Kind == Link && !e.ModTime.IsZero():
		problem = "is not a file, a folder or a link"
	default:
		return nil
	}
	return refuse(e.Path, problem)
}

// ErrRefused matches the error for an entry that no snapshot can hold.
var ErrRefused = errors.New("is refused")

// refuse quotes the path, which may be long and hold anything.
func refuse(path, problem string) error {
	return fmt.Errorf("%.300q %w: it %s", path, ErrRefused, problem)
}
