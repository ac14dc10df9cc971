package unpack

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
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
	names, err := folder.Names(staged)
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := u.move(staged, old, archive.Join(path, name), name); err != nil {
			return err
		}
	}
	return nil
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
	names, err := folder.Names(dir)
	if err != nil {
		return err
	}
	return u.remove(dir, names)
}

func (u *update) remove(dir *os.Root, names []string) error {
	for _, name := range names {
		if info, err := dir.Lstat(name); err == nil && info.IsDir() {
			if err := within(dir, info, u.empty); err != nil {
				return err
			}
		}
		if err := dir.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return folder.InDir(dir, err)
		}
		u.changes.Removed++
	}
	return nil
}

// finish follows once every entry of the listing is in its folder.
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
	names, err := folder.Names(dir)
	if err != nil {
		return err
	}
	var extra []string
	for child, err := range index.Children(node, "") {
		if err != nil {
			return err
		}
		i, found := slices.BinarySearch(names, child.Name())
		if extra, names = append(extra, names[:i]...), names[i:]; found {
			names = names[1:]
		}
		if child.Kind == archive.Dir {
			if err := u.tidyChild(index, child, dir); err != nil {
				return err
			}
		}
	}
	if extra = append(extra, names...); u.options.Delete && u.old != nil {
		return u.remove(dir, extra)
	}
	u.changes.Extra += int64(len(extra))
	return nil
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
