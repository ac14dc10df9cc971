package archive

import (
	"errors"
	"fmt"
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

// An Entry is a file, a folder or a symbolic link.
type Entry struct {
	// Path is the names that lead to the entry, joined by slashes. It is empty
	// for the top folder, which is in no stream.
	Path    string
	Kind    Kind
	Privacy Privacy
	// Size is the length of a file's contents.
	Size int64
	// Target is where a link points.
	Target string
	// ModTime is zero if no time is kept. A link never has one.
	ModTime time.Time
}

// ClampTime returns the nearest time to t that an entry can have.
func ClampTime(t time.Time) time.Time {
	switch {
	case t.Unix() > maxSeconds:
		return time.Unix(maxSeconds, 0)
	case t.Unix() < -maxSeconds:
		return time.Unix(-maxSeconds, 0)
	case t.IsZero(): // the start of the year 1, which stands for no time
		return t.Add(time.Nanosecond)
	}
	return t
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
	rest, ok = strings.CutPrefix(path, dir)
	if !ok {
		return "", false
	}
	return strings.CutPrefix(rest, "/")
}

// check tests all that does not depend on other entries. Of the path it tests
// the last name, since the others are those of earlier entries.
func (e *Entry) check() error {
	var problem string
	name, seconds := e.Name(), e.ModTime.Unix()
	switch {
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
	case !e.fitsItsKind():
		problem = "is not a file, a folder or a link"
	default:
		return nil
	}
	return refuse(e.Path, problem)
}

// fitsItsKind reports whether e has just the fields that its kind has a use for.
func (e *Entry) fitsItsKind() bool {
	switch e.Kind {
	case Dir:
		return e.Target == "" && e.Size == 0 && e.Privacy&^OwnerOnly == 0
	case File, Executable:
		return e.Target == "" && e.Privacy&^OwnerOnly == 0
	case Link:
		return e.Target != "" && e.Size == 0 && e.Privacy == 0 && e.ModTime.IsZero()
	}
	return false
}

// ErrRefused matches the error for an entry that no snapshot can hold.
var ErrRefused = errors.New("is refused")

// refuse quotes the path, which may be long and hold anything.
func refuse(path, problem string) error {
	return fmt.Errorf("%.300q %w: it %s", path, ErrRefused, problem)
}
