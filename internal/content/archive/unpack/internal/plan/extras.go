package plan

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/spool"
	"github.com/flic-icn/flic/internal/content/ignore"
)

// SortOutExtras decides, for each entry of the folder that the snapshot's listing
// lacks, whether it is removed or stays as the reader's own.
func (p *Planner) SortOutExtras(ctx context.Context, listing *archive.Index) error {
	if p.options.Folder == nil {
		return nil
	}
	top, err := listing.Find(p.options.Prefix)
	if err != nil {
		return err
	}
	// The removals are merged with the changes so far into a new list.
	compared := p.Plan.Changes
	defer compared.Discard()
	p.Plan.Changes = new(spool.List[Change])
	x := &extras{Options: &p.options, plan: p.Plan, ctx: ctx, listing: listing, compared: compared.Read()}
	if err := x.folder("", top, x.Folder, scopeOf(x.Prefix)); err != nil {
		return err
	}
	if err := x.copyWhile(func(string) bool { return true }); err != nil {
		return err
	}
	if !x.MayEmpty && 2*p.Plan.Removed > x.entries {
		return fail.ForceDelete.For(fail.Invalid("%s is not known to be a copy of a snapshot, and %d of its %d entries would be removed",
			archive.Printable(x.Path), p.Plan.Removed, x.entries))
	}
	return nil
}

// extras walks the listing and the folder side by side.
type extras struct {
	*Options
	plan     *Plan
	ctx      context.Context
	listing  *archive.Index
	compared *spool.Reader[Change]
	// entries counts those of the folder that have been met.
	entries int64
}

// copyWhile moves the changes that Compare made to the new list.
func (x *extras) copyWhile(wanted func(path string) bool) error {
	for x.compared.Peek() != nil && wanted(x.compared.Peek().Path) {
		if err := x.plan.Changes.Add(x.compared.Take()); err != nil {
			return err
		}
	}
	return x.compared.Err()
}

func (x *extras) copyBefore(path string) error {
	return x.copyWhile(func(next string) bool { return disk.Before(next, path) })
}

// folder sorts out a folder that both have.
func (x *extras) folder(path string, node *archive.Node, dir *disk.Dir, s *scope) error {
	if err := context.Cause(x.ctx); err != nil {
		return err
	}
	var names folder.Names
	defer names.Discard()
	if err := names.Read(dir.Root); err != nil {
		return err
	}
	// Spellings are looked for only where the folder and the snapshot list different names.
	findSpellings := sync.OnceValues(func() (spellings, error) { return x.findSpellings(path, node, dir) })
	extra := func(name string) error {
		spellings, err := findSpellings()
		if err != nil || spellings.published[name] != "" {
			return err
		}
		return x.extra(archive.Join(path, name), dir, s)
	}
	respelled := func(child *archive.Node) (bool, error) {
		spellings, err := findSpellings()
		oldName := spellings.local[child.Name()]
		if err != nil || oldName == "" {
			return false, err
		}
		return true, x.respell(archive.Join(path, child.Name()), oldName, child, dir)
	}
	for child, err := range x.listing.Children(node, "") {
		if err != nil {
			return err
		}
		found, err := names.Seek(child.Name(), extra)
		if err == nil && !found {
			found, err = respelled(child)
		}
		if err == nil && found {
			err = x.listed(archive.Join(path, child.Name()), child, dir, s)
		}
		if err != nil {
			return err
		}
	}
	return names.Each(extra)
}

// listed looks into a local folder at a path that the snapshot has too.
func (x *extras) listed(path string, node *archive.Node, parent *disk.Dir, s *scope) error {
	x.entries++
	if err := x.copyBefore(path); err != nil {
		return err
	}
	change := x.compared.Peek()
	displaced := change != nil && change.Path == path && change.Action == Replace && change.Old.Type.IsDir()
	if node.Kind != archive.Dir && !displaced {
		return nil
	}
	info, err := parent.Look(node.Name())
	switch {
	case info == nil || !info.IsDir():
		return err
	case displaced:
		return x.displace(path, parent, info, s)
	case parent.IsMount(info):
		return x.plan.Own.Add(&path)
	}
	dir, err := parent.Enter(node.Name())
	if err != nil {
		return unreadable(err)
	}
	defer dir.Close()
	return x.folder(path, node, dir, &scope{parent: s, dir: node.Path})
}

// displace empties a folder in whose place the snapshot has a file or a link.
func (x *extras) displace(path string, parent *disk.Dir, info fs.FileInfo, s *scope) error {
	dir, err := parent.Enter(info.Name())
	if err != nil {
		return unreadable(err)
	}
	defer dir.Close()
	if dir.IsEmpty() {
		return nil
	}
	spared, err := x.findSpared(path, parent, info, s)
	switch {
	case err != nil:
		return err
	case spared != "" && x.Audit:
		return nil
	case spared != "":
		return fail.Invalid("%s is a folder where the snapshot has a file or a link, but %s is never removed; move it away", x.shown(path), x.shown(spared))
	case !x.Delete:
		return fail.AllowDelete.For(fail.Invalid("%s is a folder, and its contents would be lost, since the snapshot has a file or a link there", x.shown(path)))
	}
	return x.each(path, parent, x.remove)
}

// extra sorts out an entry that the snapshot lacks.
func (x *extras) extra(path string, parent *disk.Dir, s *scope) error {
	_, name := disk.Split(path)
	info, err := parent.Look(name)
	if info == nil || strings.HasPrefix(name, x.Reserved) {
		return err
	}
	spared, err := x.isSpared(path, parent, info, s)
	if err != nil {
		return err
	}
	if spared || !x.Delete {
		x.entries++
		if !spared {
			x.plan.Extra++
		}
		return x.plan.Own.Add(&path)
	}
	within, err := x.findSparedBelow(path, parent, info, s)
	if err != nil {
		return err
	}
	if within == "" {
		return x.remove(path, parent, info)
	}
	x.entries++
	return x.each(path, parent, func(path string, dir *disk.Dir, _ fs.FileInfo) error { return x.extra(path, dir, s) })
}

// remove plans the removal of an entry, and of all that it holds.
func (x *extras) remove(path string, parent *disk.Dir, info fs.FileInfo) error {
	x.entries++
	if err := x.copyBefore(path); err != nil {
		return err
	}
	err := x.plan.add(&Change{Action: Remove, Entry: archive.Entry{Path: path}, Old: disk.StampOf(info)})
	if err != nil || !info.IsDir() {
		return err
	}
	return x.each(path, parent, x.remove)
}

// each calls f with each entry of the folder at path.
func (x *extras) each(path string, parent *disk.Dir, f func(path string, dir *disk.Dir, info fs.FileInfo) error) error {
	if err := context.Cause(x.ctx); err != nil {
		return err
	}
	_, name := disk.Split(path)
	dir, err := parent.Enter(name)
	if err != nil {
		return unreadable(err)
	}
	defer dir.Close()
	return dir.Each(func(name string) error {
		info, err := dir.Look(name)
		if info == nil {
			return err
		}
		return f(archive.Join(path, name), dir, info)
	})
}

func unreadable(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fail.ExcludeFromCopy.For(err)
	}
	return err
}

// isSpared reports whether an entry is never removed, with all that it holds.
func (x *extras) isSpared(path string, parent *disk.Dir, info fs.FileInfo, s *scope) (bool, error) {
	byName := info.Name() == "lost+found" || ignore.WhySecret(archive.Join(x.Prefix, path)) != ""
	if byName || matches(x.Exclude, path, info) || parent.IsMount(info) || x.Spares(parent, info) {
		return true, nil
	}
	rules, err := s.load(x.ReadIgnore)
	if err != nil && x.Delete {
		return false, err
	}
	return matches(rules, archive.Join(x.Prefix, path), info), nil
}

// findSpared returns the path of the first spared entry at or below path, or "".
func (x *extras) findSpared(path string, parent *disk.Dir, info fs.FileInfo, s *scope) (string, error) {
	spared, err := x.isSpared(path, parent, info, s)
	if spared || err != nil {
		return path, err
	}
	return x.findSparedBelow(path, parent, info, s)
}

func (x *extras) findSparedBelow(path string, parent *disk.Dir, info fs.FileInfo, s *scope) (found string, err error) {
	if !info.IsDir() {
		return "", nil
	}
	err = x.each(path, parent, func(path string, dir *disk.Dir, info fs.FileInfo) (err error) {
		if found == "" {
			found, err = x.findSpared(path, dir, info, s)
		}
		return err
	})
	return found, err
}

// A scope is the ignore files that apply in a folder of the snapshot. They are
// read only if the folder has an extra entry.
type scope struct {
	parent *scope
	dir    string
	rules  *ignore.Rules
}

func scopeOf(dir string) *scope {
	if dir == "" {
		return new(scope)
	}
	parent, _ := disk.Split(dir)
	return &scope{parent: scopeOf(parent), dir: dir}
}

func (s *scope) load(read func(dir string) ([]byte, error)) (rules ignore.Rules, err error) {
	if s == nil {
		return rules, nil
	}
	if s.rules != nil {
		return *s.rules, nil
	}
	if rules, err = s.parent.load(read); err != nil {
		return rules, err
	}
	text, err := read(s.dir)
	if err == nil {
		rules, err = rules.WithFile(s.dir, text)
	}
	if err != nil {
		return rules, fmt.Errorf("the snapshot's %s: %w", archive.Printable(archive.Join(s.dir, ignore.FileName)), err)
	}
	s.rules = &rules
	return rules, nil
}
