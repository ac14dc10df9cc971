package plan

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"strings"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// A Stream gives a snapshot's entries in order, as an [archive.Reader] does.
type Stream interface {
	// Next returns the next entry, or [io.EOF] after the last.
	Next() (*archive.Entry, error)
	// Reader reads the contents of that entry.
	io.Reader
}

// Compare reads the whole stream, and plans a change for each entry that the
// folder lacks or has otherwise. Files are compared by their contents.
func (p *Planner) Compare(ctx context.Context, stream Stream) error {
	return p.compare(&comparison{ctx: ctx, stream: stream})
}

func (p *Planner) compare(c *comparison) error {
	c.Options, c.plan = &p.options, p.Plan
	if err := c.advance(); err != nil {
		return err
	}
	return c.folder("", &level{dir: c.Folder})
}

// A comparison walks the stream and the folder side by side.
type comparison struct {
	*Options
	plan   *Plan
	ctx    context.Context
	stream Stream
	// next is the entry that the stream stands at, with its path from the top of the
	// folder. It is nil after the last.
	next  *archive.Entry
	files disk.Comparer
	// intact is set if the stream has no contents, and says which files have the snapshot's.
	intact func(path string) bool
}

// A level is one folder of the snapshot, as the local folder has it.
type level struct {
	// dir is nil if there is no such folder.
	dir *disk.Dir
	// mount names the mount point that the folder lies at or below, if any.
	mount    string
	writable bool
}

// advance moves to the next entry below the prefix.
func (c *comparison) advance() error {
	for c.next = nil; c.next == nil; {
		if err := context.Cause(c.ctx); err != nil {
			return err
		}
		e, err := c.stream.Next()
		if err == io.EOF { //nolint:errorlint // only the stream's own end
			return nil
		}
		if err != nil {
			return err
		}
		path, inside := archive.Below(c.Prefix, e.Path)
		_, leadsThere := archive.Below(e.Path, c.Prefix+"/")
		if inside {
			c.next = new(*e)
			c.next.Path = path
		} else if !leadsThere || e.Kind != archive.Dir {
			return fail.Verify("the snapshot is malformed: %q stands among the entries of another folder", e.Path)
		}
	}
	return nil
}

// folder compares all that the snapshot has below path.
func (c *comparison) folder(path string, l *level) error {
	for c.next != nil && c.next.Parent() == path {
		e := c.next
		old, err := c.findOld(l, e)
		if err != nil {
			return err
		}
		if err := c.entry(l, e, old); err != nil {
			return err
		}
		if err := c.advance(); err != nil {
			return err
		}
		if e.Kind == archive.Dir {
			if err := c.subfolder(l, e, old); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *comparison) subfolder(parent *level, e *archive.Entry, old fs.FileInfo) (err error) {
	l := &level{mount: parent.mount}
	holdsEntries := c.next != nil && c.next.Parent() == e.Path
	if holdsEntries && old != nil && old.IsDir() {
		if l.mount == "" && parent.dir.IsMount(old) {
			l.mount = c.shown(e.Path)
		}
		if l.dir, err = parent.dir.Enter(e.Name()); err != nil {
			return err
		}
		defer l.dir.Close()
	}
	return c.folder(e.Path, l)
}

// findOld returns what the folder has in the place of e, or nil.
func (c *comparison) findOld(l *level, e *archive.Entry) (fs.FileInfo, error) {
	if !disk.CanHold(e.Name()) || strings.HasPrefix(strings.ToLower(e.Name()), c.Reserved) {
		return nil, c.cannotCreate(e.Path, errReserved)
	}
	old, err := l.dir.Look(e.Name())
	if err != nil {
		return nil, c.cannotCreate(e.Path, err)
	}
	return old, nil
}

// entry plans what e needs, if anything.
func (c *comparison) entry(l *level, e *archive.Entry, old fs.FileInfo) error {
	change := &Change{Action: Replace, Entry: *e, Old: disk.StampOf(old)}
	if old == nil {
		change.Action = Add
		return c.put(l, change, c.stream)
	}
	change.Withdrawn = c.withdrawn(e, old)
	switch {
	case e.Kind.IsFile() && old.Mode().IsRegular() && old.Size() == e.Size:
		return c.file(l, change, old)
	case e.Kind.IsFile() || !resembles(e, l.dir, old):
		return c.replace(l, change, old, c.stream)
	case change.Withdrawn != 0:
		return c.adjust(l, change, old)
	}
	return nil
}

// withdrawn returns the permissions of old that e withholds, and that the last
// release did not. What the reader has opened up by hand therefore stays open.
func (c *comparison) withdrawn(e *archive.Entry, old fs.FileInfo) fs.FileMode {
	privacy := e.Privacy
	if !disk.HasModes || privacy.Mask()&old.Mode() == 0 {
		return 0
	}
	if c.Last != nil {
		if last, err := c.Last.Find(archive.Join(c.Prefix, e.Path)); err == nil {
			privacy &^= last.Privacy
		}
	}
	return privacy.Mask() & old.Mode()
}

// file plans what a file needs whose size is that of the old one.
func (c *comparison) file(l *level, change *Change, old fs.FileInfo) error {
	if c.intact != nil {
		return c.compared(l, change, old, c.intact(change.Path), nil)
	}
	f, err := folder.Open(l.dir.Root, old)
	if err != nil {
		return c.replace(l, change, old, c.stream) // unread
	}
	defer f.Close() //nolint:errcheck // it was only read
	shows := c.Found != nil && steady.Shows(f, old)
	same, contents, err := c.files.Compare(f, c.stream, change.Size)
	if err != nil {
		return err
	}
	if same && c.Found != nil {
		c.Found(l.dir, old, shows)
	}
	return c.compared(l, change, old, same, contents)
}

// compared plans what such a file needs once it is known whether its contents are the same.
func (c *comparison) compared(l *level, change *Change, old fs.FileInfo, same bool, contents io.Reader) error {
	switch {
	case same && c.NoReplace:
		return nil
	case !same || !resembles(&change.Entry, l.dir, old):
		return c.replace(l, change, old, contents)
	}
	sameTime := change.ModTime.IsZero() || l.mount != "" || c.SameTime(change.ModTime, old.ModTime())
	switch {
	case sameTime && change.Withdrawn == 0:
		return nil
	case disk.HasOtherNames(old) || !access.MayAlter(old):
		// A change in place would reach its other names too, which may lie anywhere.
		return c.replace(l, change, old, contents)
	}
	return c.adjust(l, change, old)
}

func (c *comparison) adjust(l *level, change *Change, old fs.FileInfo) error {
	if c.NoReplace || l.mount != "" || l.dir.IsMount(old) {
		return nil
	}
	change.Action = Adjust
	return c.plan.add(change)
}

func (c *comparison) replace(l *level, change *Change, old fs.FileInfo, contents io.Reader) error {
	switch {
	case c.Audit:
	case c.NoReplace:
		return InTheWay(c.shown(change.Path))
	case matches(c.Exclude, change.Path, old):
		return fail.Invalid("%s is excluded, but the snapshot has an entry of another type there; write the pattern without a slash at its end", c.shown(change.Path))
	}
	return c.put(l, change, contents)
}

// put stages an entry. It first makes the checks that may save a long fetch.
func (c *comparison) put(l *level, change *Change, contents io.Reader) error {
	if l.mount != "" && !c.Audit {
		return InMount(l.mount)
	}
	if c.Stage == nil {
		return c.plan.add(change)
	}
	if l.dir != nil && !l.writable {
		if err := l.dir.CheckWritable(); err != nil {
			return err
		}
		l.writable = true
	}
	err := c.Stage(change, contents)
	if failed, ok := errors.AsType[*CreateError](err); ok {
		return c.cannotCreate(change.Path, failed.Err)
	}
	if err != nil {
		return err
	}
	return c.plan.add(change)
}

// A CreateError is how Options.Stage says that the file system refused an entry.
type CreateError struct{ Err error }

func (e *CreateError) Error() string { return e.Err.Error() }

func (e *CreateError) Unwrap() error { return e.Err }
