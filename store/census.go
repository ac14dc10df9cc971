package store

import (
	"context"
	"maps"
	"path"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A census says, of some versions, which rows of which packs they use.
type census struct {
	members []*member // as asked for; of the whole catalogue, by name and version
	lists   map[listID]*list

	// These are set only in a census of the whole catalogue.
	listFiles []listID
	nameless  map[string]error // by file: lost entries that nothing gives a name for
}

// A member is a version in a census.
type member struct {
	Ref
	root     flic.Hash
	extents  []extent
	lists    []listID
	worn     bool  // one of the two copies in its file is damaged
	loss     error // why its entry cannot be read
	unlisted bool  // the ledger does not know it
}

func memberOf(e *Entry) *member {
	return &member{Ref: e.ref(), root: e.Root, extents: e.extents, lists: e.lists, worn: e.worn}
}

// loadMember returns the member of a file, which has no name if that is lost.
func (s *Store) loadMember(ctx context.Context, file string) (*member, error) {
	e, err := s.loadEntry(ctx, file)
	switch {
	case err == nil:
		return memberOf(e), nil
	case missing(err):
		return &member{loss: missingFile(file)}, nil
	case damaged(err):
		return &member{loss: err}, nil
	}
	return nil, err
}

// censusOf reads the entries of some versions.
func (s *Store) censusOf(ctx context.Context, refs ...Ref) (*census, error) {
	c := new(census)
	err := firstError(concurrently(ctx, slices.Values(refs), func(ctx context.Context, r Ref) (*member, error) {
		m, err := s.loadMember(ctx, entryFile(r))
		if err == nil {
			m.Ref = r
		}
		return m, err
	}), func(m *member) { c.members = append(c.members, m) })
	if err != nil {
		return nil, err
	}
	return c, c.loadLists(ctx, s)
}

// takeCensus reads every entry that l, which may be nil, or a file tells of.
func (s *Store) takeCensus(ctx context.Context, l *ledger.Ledger) (*census, error) {
	files, listFiles, err := s.listCatalogue(ctx)
	if err != nil {
		return nil, err
	}
	listed, known := []Ref{}, map[string]bool{}
	if l != nil {
		listed = slices.Collect(l.Versions())
		for _, r := range slices.AppendSeq(slices.Clip(listed), l.Withdrawn()) {
			known[entryFile(r)] = true
		}
	}
	c, err := s.censusOf(ctx, listed...)
	if err != nil {
		return nil, err
	}
	c.listFiles = listFiles
	if err := c.addUnlisted(ctx, s, slices.DeleteFunc(files, func(file string) bool { return known[file] })); err != nil {
		return nil, err
	}
	slices.SortFunc(c.members, func(a, b *member) int { return compareRefs(a.Ref, b.Ref) })
	return c, c.loadLists(ctx, s)
}

// listCatalogue returns the files of the entries, and the lists.
func (s *Store) listCatalogue(ctx context.Context) (entries []string, lists []listID, _ error) {
	for file, err := range s.backend.List(ctx, catalogueDir) {
		if err != nil {
			return nil, nil, err
		}
		if backend.IsNumbered(file.Name) {
			entries = append(entries, file.Name)
		} else if id, ok := parseListName(file.Name); ok {
			lists = append(lists, id)
		}
	}
	return entries, lists, nil
}

func (c *census) addUnlisted(ctx context.Context, s *Store, files []string) error {
	c.nameless = map[string]error{}
	next := 0
	for e, err := range concurrently(ctx, slices.Values(files), s.loadEntry) {
		switch next++; {
		case err == nil:
			m := memberOf(e)
			c.members, m.unlisted = append(c.members, m), true
		case damaged(err):
			c.nameless[files[next-1]] = err
		case !missing(err):
			return err
		}
	}
	if len(c.nameless) == 0 {
		return nil
	}
	// Another version of the same name tells what its folder stands for.
	names := map[string]string{}
	for _, m := range c.members {
		names[nameDir(m.Name)] = m.Name
	}
	for file, loss := range c.nameless {
		if name, ok := names[path.Dir(file)]; ok {
			c.members = append(c.members, &member{Ref: Ref{Name: name, Version: fileVersion(file)}, loss: loss, unlisted: true})
			delete(c.nameless, file)
		}
	}
	return nil
}

// loadLists reads those of the members' lists that have not been.
func (c *census) loadLists(ctx context.Context, s *Store) error {
	if c.lists == nil {
		c.lists = map[listID]*list{}
	}
	wanted := listsOf(c.members)
	maps.DeleteFunc(wanted, func(id listID, _ bool) bool { return c.lists[id] != nil })
	return firstError(concurrently(ctx, maps.Keys(wanted), s.loadList), func(l *list) { c.lists[l.id] = l })
}

func listsOf(members []*member) map[listID]bool {
	ids := map[listID]bool{}
	for _, m := range members {
		for _, id := range m.lists {
			ids[id] = true
		}
	}
	return ids
}

// usage returns the slots that some members are known to use.
func (c *census) usage(members []*member) usage {
	used := usage{}
	for _, m := range members {
		used.add(m.extents...)
	}
	for id := range listsOf(members) {
		used.add(c.lists[id].extents...)
	}
	return used
}

// slotsIn returns the slots that m uses of one pack.
func (c *census) slotsIn(m *member, id pack.ID) slots {
	used := usageOf(extentsIn(m.extents, id))
	for _, l := range m.lists {
		used.add(extentsIn(c.lists[l].extents, id)...)
	}
	return used[id]
}

// isWorn reports whether m's entry, or one of its lists, has lost its spare copy.
func (c *census) isWorn(m *member) bool {
	return m.worn || slices.ContainsFunc(m.lists, func(id listID) bool { return c.lists[id].worn })
}

// complete reports whether all is known of what every entry uses.
func (c *census) complete() bool {
	for _, l := range c.lists {
		if l.loss != nil {
			return false
		}
	}
	return len(c.nameless) == 0 && !slices.ContainsFunc(c.members, func(m *member) bool { return m.loss != nil })
}

// A loss is a file that does not have what a version needs of it.
type loss struct {
	file  string
	cause error
}

// losses returns what each of some members has lost. Lacks says why a pack cannot
// supply some slots, or nil.
func (c *census) losses(members []*member, lacks func(pack.ID, slots) error) map[*member][]loss {
	inPacks := func(extents []extent) (found []loss) {
		for id, want := range usageOf(extents).sorted() {
			if cause := lacks(id, want); cause != nil {
				found = append(found, loss{id.Name(), cause})
			}
		}
		return found
	}
	inList := map[listID][]loss{}
	for id := range listsOf(members) {
		if l := c.lists[id]; l.loss != nil {
			inList[id] = []loss{{id.file(), l.loss}}
		} else {
			inList[id] = inPacks(l.extents)
		}
	}
	all := map[*member][]loss{}
	for _, m := range members {
		found := inPacks(m.extents)
		if m.loss != nil {
			found = append(found, loss{entryFile(m.Ref), m.loss})
		}
		for _, id := range m.lists {
			found = append(found, inList[id]...)
		}
		if len(found) > 0 {
			all[m] = found
		}
	}
	return all
}
