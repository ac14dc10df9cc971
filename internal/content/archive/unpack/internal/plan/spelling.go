package plan

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// Some file systems take two spellings for one name: those of Windows ignore case, and
// those of macOS ignore Unicode normalisation too. The snapshot's spelling then leads to
// an entry that the folder lists under another. That entry is no extra one. It is
// compared as the snapshot's, and is given the snapshot's spelling.

// spellings pairs the two names of each such entry in one folder.
type spellings struct {
	// local has the folder's spellings by the snapshot's, and published the reverse.
	local, published map[string]string
}

// caseless returns what all spellings of a name have in common (Unicode, section 3.13).
func caseless(name string) string {
	return norm.NFD.String(cases.Fold().String(norm.NFD.String(name)))
}

// findSpellings finds the entries of the folder at path that the snapshot spells otherwise.
// It refuses a snapshot in which two names lead to one of them.
func (x *extras) findSpellings(path string, node *archive.Node, dir *disk.Dir) (spellings, error) {
	unlisted, err := x.unlisted(node, dir)
	if len(unlisted) == 0 || err != nil {
		return spellings{}, err
	}
	s := spellings{local: map[string]string{}, published: map[string]string{}}
	err = dir.Each(func(name string) error {
		for _, wanted := range unlisted[caseless(name)] {
			info, _ := dir.Look(name)
			_, err := x.listing.Lookup(node, name)
			isFree := errors.Is(err, fs.ErrNotExist) && s.published[name] == ""
			if isFree && os.SameFile(info, wanted) {
				s.local[wanted.Name()], s.published[name] = name, wanted.Name()
			}
		}
		return nil
	})
	if err != nil {
		return s, err
	}
	for _, alike := range unlisted {
		for _, wanted := range alike {
			if s.local[wanted.Name()] == "" {
				return s, x.cannotCreate(archive.Join(path, wanted.Name()), fs.ErrExist)
			}
		}
	}
	return s, nil
}

// unlisted returns the entries of dir to which a name in the snapshot leads that dir
// does not list, by their caseless names.
func (x *extras) unlisted(node *archive.Node, dir *disk.Dir) (map[string][]fs.FileInfo, error) {
	var names folder.Names
	defer names.Discard()
	if err := names.Read(dir.Root); err != nil {
		return nil, err
	}
	unlisted := map[string][]fs.FileInfo{}
	for child, err := range x.listing.Children(node, "") {
		if err != nil {
			return nil, err
		}
		listed, err := names.Seek(child.Name(), nil)
		if err != nil {
			return nil, err
		}
		if listed {
			continue
		}
		info, err := dir.Look(child.Name())
		if err != nil {
			return nil, err
		}
		if info != nil {
			key := caseless(child.Name())
			unlisted[key] = append(unlisted[key], info)
		}
	}
	return unlisted, nil
}

// respell plans that the entry which parent lists as oldName gets the name of node, whose
// path in the folder is given.
func (x *extras) respell(path, oldName string, node *archive.Node, parent *disk.Dir) error {
	info, err := parent.Look(oldName)
	if info == nil {
		return err
	}
	parentPath, _ := disk.Split(path)
	if err := x.checkStaysExcluded(archive.Join(parentPath, oldName), path, parent, info); err != nil {
		return err
	}
	if err := x.copyBefore(path); err != nil {
		return err
	}
	change := x.compared.Peek()
	switch {
	case change != nil && change.Path == path:
		change.OldName = oldName
		return nil
	case x.NoReplace || parent.IsMount(info) || x.isAsStored(oldName, node):
		return nil
	}
	entry := archive.Entry{Path: path, Kind: node.Kind}
	return x.plan.add(&Change{Action: Adjust, Entry: entry, Old: disk.StampOf(info), OldName: oldName})
}

// isAsStored reports whether oldName may be what the file system made of the name of node
// in an earlier update. HFS+ decomposes each name, so no rename would help there.
func (x *extras) isAsStored(oldName string, node *archive.Node) bool {
	if x.Last == nil || oldName != norm.NFD.String(node.Name()) {
		return false
	}
	_, err := x.Last.Find(node.Path)
	return err == nil
}

// checkStaysExcluded refuses to move an entry from oldPath to path, if it or anything in
// it would thereby lose the protection of Options.Exclude.
func (x *extras) checkStaysExcluded(oldPath, path string, parent *disk.Dir, info fs.FileInfo) error {
	switch {
	case matches(x.Exclude, path, info):
		return nil
	case matches(x.Exclude, oldPath, info):
		return fail.Invalid("%s is excluded, but the file system takes it for %s, which is not; exclude both, or move it away",
			x.shown(oldPath), x.shown(path))
	case !info.IsDir() || parent.IsMount(info):
		return nil
	}
	return x.each(oldPath, parent, func(below string, dir *disk.Dir, info fs.FileInfo) error {
		return x.checkStaysExcluded(below, archive.Join(path, info.Name()), dir, info)
	})
}
