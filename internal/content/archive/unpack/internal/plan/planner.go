package plan

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/spool"
	"github.com/flic-icn/flic/internal/content/ignore"
)

// Options say what is compared, and by which rules.
type Options struct {
	// Path is where the folder is or will be. Folder is nil if it does not exist.
	Path   string
	Folder *disk.Dir
	// Prefix is the path in the snapshot that the folder is a copy of.
	Prefix string
	// Last is the listing that the folder was last made from, or nil.
	Last *archive.Index

	// Delete removes what the snapshot lacks. Without MayEmpty, it is refused if
	// that is more than half of the folder's entries.
	Delete, MayEmpty bool
	// NoReplace refuses a snapshot that differs from the folder in an entry that both have.
	NoReplace bool
	// Exclude says which of the folder's entries are neither replaced nor removed.
	Exclude ignore.Rules
	// Audit lists a difference even where no update may mend it.
	Audit bool

	// Reserved is how the names begin that the update needs for itself.
	Reserved string
	// Spares reports whether the caller wants an entry never to be removed.
	Spares func(dir *disk.Dir, info fs.FileInfo) bool
	// ReadIgnore returns the text of the ignore file in a folder of the snapshot, if it has one.
	ReadIgnore func(dir string) ([]byte, error)
	// SameTime reports whether a file that was given one time would show the other.
	SameTime func(given, shown time.Time) bool
	// Found, if set, is told of each file that has been read and has the snapshot's contents.
	// Shows is what [steady.Shows] said before that.
	Found func(dir *disk.Dir, info fs.FileInfo, shows bool)
	// Stage is called with each change that puts an entry in place, and a file's
	// contents. It fills in what it has staged. If it is nil the plan is only to be
	// looked at, and the folder need not be writable.
	Stage func(c *Change, contents io.Reader) error
}

// A Planner makes one plan. Call Compare or CompareListed, unless the folder is known
// to have every entry of the snapshot, and then SortOutExtras.
type Planner struct {
	options Options
	// Plan is the plan so far, and is the caller's to discard.
	Plan *Plan
}

// New returns a planner whose plan is empty.
func New(o Options) *Planner {
	return &Planner{options: o, Plan: &Plan{Changes: new(spool.List[Change]), Own: new(spool.List[string])}}
}

// shown returns the local path of an entry, for a message.
func (o *Options) shown(path string) string {
	return archive.Printable(o.Path + string(filepath.Separator) + filepath.FromSlash(path))
}

// cannotCreate returns an error that names the entry at path by its place in the
// folder, and not by where it is staged.
func (o *Options) cannotCreate(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	switch {
	case errors.Is(err, fs.ErrExist):
		err = errTaken
	case !errors.Is(err, errReserved) && !errors.Is(err, disk.ErrNoLinks):
		return fmt.Errorf("cannot create %s: %w", o.shown(path), err)
	}
	return fail.ExcludeFromCopy.For(fail.Invalid("cannot create %s: %w", o.shown(path), err))
}

// The reasons why a name cannot be used in a folder.
var (
	errReserved = errors.New("the name is reserved there, or has a character that the system forbids")
	errTaken    = errors.New("the file system takes it for another name that is there, such as one that differs only in case")
)

// InMount returns the refusal to change what lies at or below a mount point.
func InMount(shown string) error {
	return fail.ExcludeFromCopy.For(fail.Invalid("%s is another mount, which an update does not change, and the snapshot differs there", shown))
}

// InTheWay returns the refusal to replace an entry under Options.NoReplace.
func InTheWay(shown string) error {
	return fail.NameOutput.For(fail.Invalid("%s: %w, and a link replaces no file", shown, fs.ErrExist))
}

// matches is like [ignore.Rules.Excludes]. A link may lead to a folder, so a
// pattern for folders matches it too.
func matches(rules ignore.Rules, path string, info fs.FileInfo) bool {
	isLink := info.Mode().Type() == fs.ModeSymlink
	return rules.Excludes(path, info.IsDir()) || isLink && rules.Excludes(path, true)
}
