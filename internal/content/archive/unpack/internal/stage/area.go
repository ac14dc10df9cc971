// Package stage keeps what an update will put in place, in a private folder, until
// all of it has been verified. Each entry lies there at its own path, and has the
// owner, mode and time that it will have in the end.
package stage

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// An Area is the folder in which entries are staged. It is made when it is first
// needed, and must be closed.
type Area struct {
	parent *disk.Dir
	name   string
	// Dir is nil while the folder does not exist.
	Dir *disk.Dir
	// Resumed says that an earlier run left something there.
	Resumed bool
}

// Open returns the area that has the given name in parent.
func Open(parent *disk.Dir, name string) (*Area, error) {
	a := &Area{parent: parent, name: name}
	info, err := parent.Look(name)
	if info == nil {
		return a, err
	}
	if !info.IsDir() || !access.IsMine(info) {
		return nil, fmt.Errorf("%s is not a folder of this user's; remove it", parent.Shown(name))
	}
	if err := a.enter(); err != nil {
		return nil, err
	}
	a.Resumed = !a.Dir.IsEmpty()
	return a, nil
}

// Make makes the folder, unless it is open already.
func (a *Area) Make() error {
	if a.Dir != nil {
		return nil
	}
	if err := a.parent.Mkdir(a.name, 0o700); err != nil {
		return a.parent.Named(err)
	}
	return a.enter()
}

// enter opens the folder and makes it private. One that would thereby stop handing
// down its group is left as open as the copy will be.
func (a *Area) enter() (err error) {
	if a.Dir, err = a.parent.Enter(a.name); err != nil {
		return err
	}
	info, err := a.Dir.File().Stat()
	if err == nil && info.Mode()&0o077 != 0 && !access.ChmodClearsSetgid(info) {
		_ = a.Dir.File().Chmod(info.Mode() &^ 0o077) // some file systems have no modes
	}
	return err
}

// Sweep removes whatever an earlier run staged that cannot be a part of an entry of
// the listing, below the path prefix. It returns the offset in the stream at which
// the rest ends.
func (a *Area) Sweep(ctx context.Context, listing *archive.Index, prefix string) (end int64, err error) {
	var sweep func(dir *disk.Dir, node *archive.Node) error
	sweep = func(dir *disk.Dir, node *archive.Node) error {
		return dir.Each(func(name string) error {
			info, err := dir.Look(name)
			if err := errors.Join(err, context.Cause(ctx)); err != nil || info == nil {
				return err
			}
			child, err := listing.Lookup(node, name)
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
			if child == nil || !isReusable(info, child.Kind) {
				return dir.Named(dir.RemoveAll(name))
			}
			end = child.Offset + min(info.Size(), child.Size)
			if !info.IsDir() {
				return nil
			}
			sub, err := dir.Enter(name)
			if err != nil {
				return err
			}
			defer sub.Close()
			return sweep(sub, child)
		})
	}
	top, err := listing.Find(prefix)
	if err == nil {
		err = sweep(a.Dir, top)
	}
	return end, err
}

// isReusable reports whether what was staged can be written to, with no harm
// elsewhere, to become an entry of the given kind.
func isReusable(info fs.FileInfo, want archive.Kind) bool {
	return disk.IsOfKind(info, want) && want != archive.Link && !disk.HasOtherNames(info)
}

// SameTime reports whether a file here that was given one time would show the other.
// It finds out by trying, since file systems round and clamp times in many ways.
func (a *Area) SameTime(given, shown time.Time) bool {
	if given.Equal(shown) {
		return true
	}
	if a.Make() != nil || a.parent.SetTime(a.name, given) != nil {
		return false
	}
	info, err := a.parent.Lstat(a.name)
	return err == nil && info.ModTime().Equal(shown)
}

// Become gives the area a final name, and the mode that any new folder there would
// have, less the permissions that are withheld. When it returns nil, that name is on the disk.
func (a *Area) Become(name string, withheld fs.FileMode) error {
	if err := a.openUp(withheld); err != nil {
		return err
	}
	if err := a.Dir.Sync(); err != nil {
		return err
	}
	a.Close()
	if err := a.parent.MoveNew(a.name, a.parent, name); err != nil {
		return err
	}
	return a.parent.Sync()
}

func (a *Area) openUp(withheld fs.FileMode) error {
	if !disk.HasModes {
		return access.Honour(a.parent.Path(a.name), fs.ModePerm&^withheld)
	}
	sample := "." + rand.Text()
	if err := a.Dir.Mkdir(sample, 0o777); err != nil {
		return a.Dir.Named(err)
	}
	wanted, err := a.Dir.Lstat(sample)
	if err := errors.Join(err, a.Dir.Remove(sample)); err != nil {
		return a.Dir.Named(err)
	}
	mode := wanted.Mode() &^ withheld
	if now, err := a.Dir.File().Stat(); err != nil || now.Mode() != mode {
		_ = a.Dir.File().Chmod(mode) // some file systems have no modes
	}
	return nil
}

// Remove removes the folder with all that it holds.
func (a *Area) Remove() error {
	if a.Dir == nil {
		return nil
	}
	a.Close()
	return a.parent.Named(a.parent.RemoveAll(a.name))
}

// Close lets Windows move or remove the folder.
func (a *Area) Close() {
	a.Dir.Close()
	a.Dir = nil
}
