package stage

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

// Options say what the staged entries are for.
type Options struct {
	// Folder is the one that is updated, or nil for a first copy.
	Folder *disk.Dir
	// Held, if set, lists what Folder probably holds, below the path Prefix. A file
	// that was only renamed is looked for there.
	Held   *archive.Index
	Prefix string
	// LeadsToFolder reports whether the link at a path does so in the snapshot.
	LeadsToFolder func(path string) (bool, error)
	// Notice is told if a replaced file cannot keep its owner or group.
	Notice func(message string)
}

// A Stager fills an area. It must be closed.
type Stager struct {
	options Options
	ctx     context.Context
	area    *Area
	// staged and syncer are nil until the first entry comes, and old for a first copy.
	staged, old *disk.Cursor
	syncer      *disk.Syncer

	earlier earlier
	twins   twins
	buffer  []byte
	warned  bool

	// Room is how many bytes the entries take that Put was given, and Last is the
	// path of the last of them.
	Room int64
	Last string
}

// Stager returns a stager for the area.
func (a *Area) Stager(ctx context.Context, o Options) *Stager {
	s := &Stager{options: o, ctx: ctx, area: a}
	if o.Folder != nil {
		s.old = o.Folder.Cursor(nil)
		s.twins = twins{listing: o.Held, prefix: o.Prefix, folder: o.Folder.Cursor(nil)}
	}
	return s
}

// Close frees what the stager holds, and leaves what it has staged.
func (s *Stager) Close() {
	s.staged.Close()
	s.old.Close()
	s.twins.folder.Close()
	s.earlier.discard()
	if s.syncer != nil {
		s.syncer.Close()
	}
}

// RoomFor returns about how much of a disk an entry takes.
func RoomFor(e *archive.Entry) int64 {
	const block = 4 << 10
	return (max(e.Size, 1) + block - 1) / block * block
}

// Put stages the entry of a change. It is the Stage of [plan.Options].
func (s *Stager) Put(c *plan.Change, contents io.Reader) error {
	s.Room, s.Last = s.Room+RoomFor(&c.Entry), c.Path
	if s.staged == nil {
		if err := s.area.Make(); err != nil {
			return err
		}
		s.staged, s.syncer = s.area.Dir.Cursor(s.mirror), s.area.Dir.Syncer()
		s.buffer = make([]byte, disk.PieceSize)
	}
	dir, err := s.staged.At(c.Parent())
	if err != nil {
		return err
	}
	var begun bool
	if s.area.Resumed {
		if begun, err = s.earlier.has(dir, &c.Entry); err != nil {
			return err
		}
	}
	switch c.Kind {
	case archive.Dir:
		err = putDir(dir, c, begun)
	case archive.Link:
		err = created(dir.MakeLink(c.Target, c.Name(), func() (bool, error) { return s.options.LeadsToFolder(c.Path) }))
	default:
		err = s.putFile(dir, c, contents, begun)
	}
	if err != nil {
		return err
	}
	return s.record(dir, c)
}

// record keeps the stamp of what has been staged, so that it can be checked, and has it synced.
func (s *Stager) record(dir *disk.Dir, c *plan.Change) error {
	info, err := dir.Lstat(c.Name())
	if err != nil {
		return dir.Named(err)
	}
	c.Staged = disk.StampOf(info)
	if c.Kind != archive.Link {
		s.syncer.Add(dir, c.Name())
	}
	return nil
}

// Finish follows the plan's last step. When it returns nil, every staged file
// belongs to the new release alone.
func (s *Stager) Finish(p *plan.Plan) error {
	if len(s.twins.shared) == 0 {
		return nil
	}
	return s.settleTwins(p)
}

// Sync returns when all that was staged is on the disk.
func (s *Stager) Sync() error {
	if s.syncer == nil {
		return nil
	}
	return s.syncer.Sync()
}

// created marks an error as the file system's refusal of a name.
func created(err error) error {
	if failed, ok := errors.AsType[*os.LinkError](err); ok {
		err = failed.Err
	}
	if err == nil {
		return nil
	}
	return &plan.CreateError{Err: err}
}

// newMode returns the mode to create an entry with. The umask, or the folder's
// default ACL, narrows it and decides who may write.
func newMode(e *archive.Entry) fs.FileMode {
	return (e.Kind.Mode().Perm() | 0o022) &^ e.Privacy.Mask()
}

// putDir stages a folder. Begun says that an earlier run has made it.
func putDir(parent *disk.Dir, c *plan.Change, begun bool) error {
	if !begun {
		mode := newMode(&c.Entry)
		if err := parent.Mkdir(c.Name(), mode); err != nil {
			return created(err)
		}
		return access.Honour(parent.Path(c.Name()), mode)
	}
	dir, err := parent.Enter(c.Name())
	if err != nil {
		return err
	}
	defer dir.Close()
	return Narrow(dir.File(), c.Privacy.Mask())
}

// Narrow takes permissions away from an open file or folder.
func Narrow(f *os.File, withdrawn fs.FileMode) error {
	info, err := f.Stat()
	if err != nil || !disk.HasModes || info.Mode()&withdrawn == 0 {
		return err
	}
	return f.Chmod(info.Mode() &^ withdrawn)
}

// mirror makes the staged counterpart of a folder that exists already. What is
// created in it gets the group and the ACL that it would get in that folder.
func (s *Stager) mirror(parent *disk.Dir, path string) error {
	_, name := disk.Split(path)
	if s.old == nil { // a first copy has made every folder, so this one was removed
		return parent.Named(&fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist})
	}
	old, err := s.old.At(path)
	if err != nil {
		return err
	}
	oldRights, oldErr := old.Rights(".")
	parentRights, parentErr := parent.Rights(".")
	mode := oldRights.Mode.Perm() | 0o700
	if oldErr != nil || parentErr != nil || !oldRights.HandsDownSame(parentRights) {
		// A folder that is made there inherits all that there is to inherit, even a
		// group that this user could not give it.
		_ = old.Remove(s.area.name) // one that a killed run has left
		if old.Mkdir(s.area.name, mode) == nil {
			return old.MoveNew(s.area.name, parent, name)
		}
	}
	return parent.Named(parent.Mkdir(name, mode))
}
