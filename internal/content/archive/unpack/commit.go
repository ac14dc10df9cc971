package unpack

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// commit moves all that is staged into the old folder. It is quick, and so does
// not stop for the context.
func (u *update) commit() error {
	if u.staging == nil {
		return nil
	}
	u.resumed = true // whatever happens now, the rest is worth keeping
	return u.merge(u.staging, u.old, "")
}

// merge moves the entries of a staged folder to the old one, which is at path.
func (u *update) merge(staged, old *os.Root, path string) error {
	return folder.EachName(staged, func(name string) error { return u.move(staged, old, archive.Join(path, name), name) })
}

func (u *update) move(staged, old *os.Root, path, name string) error {
	from, err := staged.Lstat(name)
	if err != nil {
		return folder.InDir(staged, err)
	}
	switch to, err := old.Lstat(name); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return folder.InDir(old, err)
	case from.IsDir() && to.IsDir():
		return within(staged, from, func(staged *os.Root) error {
			return within(old, to, func(old *os.Root) error { return u.merge(staged, old, path) })
		})
	case from.IsDir() || to.IsDir():
		if to.IsDir() && u.options.Delete {
			if err := within(old, to, u.empty); err != nil {
				return err
			}
		}
		if err := old.Remove(name); err != nil {
			return folder.InDir(old, err)
		}
	}
	err = u.old.Rename(archive.Join(u.stagingName, path), path)
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return folder.InDir(old, &fs.PathError{Op: "replace", Path: name, Err: e.Err})
	}
	return err
}

// within calls f with the folder in dir that Lstat has described as info.
func within(dir *os.Root, info fs.FileInfo, f func(*os.Root) error) error {
	sub, err := folder.Enter(dir, info)
	if err != nil {
		return err
	}
	defer closeDir(sub)
	return f(sub)
}

// empty removes and counts all that dir holds.
func (u *update) empty(dir *os.Root) error {
	return folder.EachName(dir, func(name string) error { return u.remove(dir, name) })
}

func (u *update) remove(dir *os.Root, name string) error {
	if info, err := dir.Lstat(name); err == nil && info.IsDir() {
		if err := within(dir, info, u.empty); err != nil {
			return err
		}
	}
	if err := dir.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return folder.InDir(dir, err)
	}
	u.changes.Removed++
	return nil
}

// finish deals with extra entries and folders' times, writes the receipt, and gives
// a new folder its name. Every entry of the listing must be in its folder.
func (u *update) finish(index *archive.Index) error {
	top, err := index.Find(u.source.Prefix)
	if err != nil {
		return err
	}
	if u.old != nil {
		if err := u.removeStaging(); err != nil {
			return err
		}
		if err := u.tidy(index, top, u.old); err != nil {
			return err
		}
		u.writeReceipt(u.old, index)
		return nil
	}
	if u.source.Times {
		if err := u.tidy(index, top, u.staging); err != nil {
			return err
		}
	}
	u.writeReceipt(u.staging, index)
	u.closeStaging()
	return u.stagingParent.Rename(u.stagingName, filepath.Base(u.path))
}

// tidy deals with the extra entries below dir, and sets the folders' times.
func (u *update) tidy(index *archive.Index, node *archive.Node, dir *os.Root) error {
	if err := context.Cause(u.ctx); err != nil {
		return err
	}
	var names folder.Names
	defer names.Discard()
	if err := names.Read(dir); err != nil {
		return err
	}
	extra := func(name string) error {
		if u.options.Delete && u.old != nil {
			return u.remove(dir, name)
		}
		u.changes.Extra++
		return nil
	}
	for child, err := range index.Children(node, "") {
		if err == nil {
			_, err = names.Seek(child.Name(), extra)
		}
		if err == nil && child.Kind == archive.Dir {
			err = u.tidyChild(index, child, dir)
		}
		if err != nil {
			return err
		}
	}
	return names.Each(extra)
}

func (u *update) tidyChild(index *archive.Index, node *archive.Node, parent *os.Root) error {
	dir, err := enter(parent, node.Name())
	if err != nil {
		return err
	}
	defer closeDir(dir)
	if err := u.tidy(index, node, dir); err != nil || node.ModTime.IsZero() {
		return err
	}
	if info, err := dir.Stat("."); err == nil && info.ModTime().Equal(node.ModTime) {
		return nil
	}
	return folder.InDir(parent, parent.Chtimes(node.Name(), time.Time{}, node.ModTime))
}
