package catalogue

import (
	"context"
	"maps"
	"path"
	"slices"
	"sort"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
	"github.com/flic-icn/flic/store/internal/parallel"
)

// A Census says, of some versions, which rows of which packs they use.
type Census struct {
	Members []*Member
	Lists   map[ListID]*List // has at least those of the members

	// These are set only by [TakeCensus].
	ListFiles []ListID         // every list that has a file
	Nameless  map[string]error // by file, the lost entries that nothing gives a name for
}

// A Member is a version in a census.
type Member struct {
	ledger.Ref
	Holding
	Root     flic.Hash
	Loss     error // why its entry cannot be read
	Unlisted bool  // the ledger does not know it
}

// CensusOf reads the entries of some versions. The members are in the order of refs.
func CensusOf(ctx context.Context, b backend.Backend, refs ...ledger.Ref) (*Census, error) {
	members, err := parallel.Collect(ctx, slices.Values(refs), func(ctx context.Context, r ledger.Ref) (*Member, error) {
		return LoadMember(ctx, b, r)
	})
	if err != nil {
		return nil, err
	}
	c := &Census{Members: members, Lists: map[ListID]*List{}}
	return c, c.loadLists(ctx, b)
}

// LoadMember reads one entry. One that is lost is no error, but has a Loss.
func LoadMember(ctx context.Context, b backend.Backend, r ledger.Ref) (*Member, error) {
	e, err := Load(ctx, b, File(r))
	switch {
	case backend.Missing(err):
		return &Member{Ref: r, Loss: backend.MissingFile(File(r))}, nil
	case backend.Damaged(err):
		return &Member{Ref: r, Loss: err}, nil
	case err != nil:
		return nil, err
	}
	return &Member{Ref: r, Holding: e.holding, Root: e.Root}, nil
}

// TakeCensus reads every entry that a ledger, which may be nil, or a file tells of.
// The members are in order of name, and then oldest first.
func TakeCensus(ctx context.Context, b backend.Backend, l *ledger.Ledger) (*Census, error) {
	files, listFiles, err := Files(ctx, b)
	if err != nil {
		return nil, err
	}
	if l == nil {
		l = new(ledger.Ledger)
	}
	listed := slices.Collect(l.Versions())
	c, err := CensusOf(ctx, b, listed...)
	if err != nil {
		return nil, err
	}
	c.ListFiles = listFiles
	known := map[string]bool{}
	for _, r := range slices.AppendSeq(listed, l.Withdrawn()) {
		known[File(r)] = true
	}
	unlisted := slices.DeleteFunc(files, func(file string) bool { return known[file] })
	if err := c.addUnlisted(ctx, b, unlisted); err != nil {
		return nil, err
	}
	c.nameTheLost()
	slices.SortFunc(c.Members, func(a, b *Member) int { return a.Compare(b.Ref) })
	return c, c.loadLists(ctx, b)
}

func (c *Census) addUnlisted(ctx context.Context, b backend.Backend, files []string) error {
	c.Nameless = map[string]error{}
	load := func(ctx context.Context, file string) (*Entry, error) { return Load(ctx, b, file) }
	i := 0
	for e, err := range parallel.Map(ctx, slices.Values(files), load) {
		switch {
		case err == nil:
			c.Members = append(c.Members, &Member{Ref: e.Ref(), Holding: e.holding, Root: e.Root, Unlisted: true})
		case backend.Damaged(err):
			c.Nameless[files[i]] = err
		case !backend.Missing(err):
			return err
		}
		i++
	}
	return nil
}

// nameTheLost makes a member of each nameless entry that shares its folder with
// another version, which tells what name the folder stands for.
func (c *Census) nameTheLost() {
	if len(c.Nameless) == 0 {
		return
	}
	names := map[string]string{}
	for _, m := range c.Members {
		names[nameDir(m.Name)] = m.Name
	}
	for file, loss := range c.Nameless {
		if name, ok := names[path.Dir(file)]; ok {
			c.Members = append(c.Members, &Member{Ref: ledger.Ref{Name: name, Version: fileVersion(file)}, Loss: loss, Unlisted: true})
			delete(c.Nameless, file)
		}
	}
}

// loadLists reads those of the members' lists that have not been read.
func (c *Census) loadLists(ctx context.Context, b backend.Backend) error {
	wanted := c.ListIDs()
	maps.DeleteFunc(wanted, func(id ListID, _ bool) bool { return c.Lists[id] != nil })
	lists, err := parallel.Collect(ctx, maps.Keys(wanted), func(ctx context.Context, id ListID) (*List, error) {
		return LoadList(ctx, b, id)
	})
	for _, l := range lists {
		c.Lists[l.ID] = l
	}
	return err
}

// Only returns the census of some of the members.
func (c *Census) Only(members []*Member) *Census {
	part := *c
	part.Members = members
	return &part
}

// Without returns the census of the members that are not in refs.
func (c *Census) Without(refs []ledger.Ref) *Census {
	gone := map[ledger.Ref]bool{}
	for _, r := range refs {
		gone[r] = true
	}
	return c.Only(slices.DeleteFunc(slices.Clone(c.Members), func(m *Member) bool { return gone[m.Ref] }))
}

// ListIDs returns the set of the lists that the members name.
func (c *Census) ListIDs() map[ListID]bool {
	ids := map[ListID]bool{}
	for _, m := range c.Members {
		for _, id := range m.Lists {
			ids[id] = true
		}
	}
	return ids
}

// Usage returns the slots that the members are known to use.
func (c *Census) Usage() pack.Usage {
	used := pack.Usage{}
	for _, m := range c.Members {
		used.Add(m.Extents...)
	}
	for id := range c.ListIDs() {
		used.Add(c.Lists[id].Extents...)
	}
	return used
}

// SlotsIn returns the slots that m uses of one pack.
func (c *Census) SlotsIn(m *Member, id pack.ID) pack.Slots {
	used := pack.UsageOf(extentsIn(m.Extents, id))
	for _, l := range m.Lists {
		used.Add(extentsIn(c.Lists[l].Extents, id)...)
	}
	return used[id]
}

// extentsIn returns those of a sorted list that are in one pack.
func extentsIn(extents []pack.Extent, id pack.ID) []pack.Extent {
	start := sort.Search(len(extents), func(i int) bool { return extents[i].Pack >= id })
	end := sort.Search(len(extents), func(i int) bool { return extents[i].Pack > id })
	return extents[start:end]
}

// IsWorn reports whether m's entry, or one of its lists, has lost its spare copy.
func (c *Census) IsWorn(m *Member) bool {
	return m.Worn || slices.ContainsFunc(m.Lists, func(id ListID) bool { return c.Lists[id].Worn })
}

// Complete reports whether no entry or list is lost, so that Usage is all that is used.
func (c *Census) Complete() bool { return len(c.Nameless) == 0 && len(c.Losses(nil)) == 0 }

// A Loss is a file that does not have what a version needs of it.
type Loss struct {
	File  string
	Cause error
}

// Losses returns what each member has lost, if anything. Lacks says why a pack cannot
// supply some slots, or returns nil. If lacks is nil, only the catalogue counts.
func (c *Census) Losses(lacks func(pack.ID, pack.Slots) error) map[*Member][]Loss {
	inPacks := func(extents []pack.Extent) (found []Loss) {
		if lacks == nil {
			return nil
		}
		used := pack.UsageOf(extents)
		for _, id := range used.Packs() {
			if cause := lacks(id, used[id]); cause != nil {
				found = append(found, Loss{id.Name(), cause})
			}
		}
		return found
	}
	inList := map[ListID][]Loss{}
	for id := range c.ListIDs() {
		l := c.Lists[id]
		inList[id] = inPacks(l.Extents)
		if l.Loss != nil {
			inList[id] = []Loss{{id.File(), l.Loss}}
		}
	}
	all := map[*Member][]Loss{}
	for _, m := range c.Members {
		found := inPacks(m.Extents)
		if m.Loss != nil {
			found = append(found, Loss{File(m.Ref), m.Loss})
		}
		for _, id := range m.Lists {
			found = append(found, inList[id]...)
		}
		if len(found) > 0 {
			all[m] = found
		}
	}
	return all
}
