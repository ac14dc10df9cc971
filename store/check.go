package store

import (
	"context"
	"maps"
	"slices"

	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A Depth says how hard to look for damage.
type Depth int

const (
	// Quick finds files that are missing, that have been written to since the
	// store wrote them, or in which damage was found before. It reads no other pack.
	Quick Depth = iota
	// Thorough reads every packet, and so also finds the decay of a disk.
	Thorough
)

// Damaged returns, newest first, the versions of name that have a file which is
// damaged or missing. It looks at one version, or at all if that is 0, and notes
// in the store what it has found.
func (s *Store) Damaged(ctx context.Context, name string, version uint64, depth Depth) (bad []uint64, err error) {
	l, err := s.currentLedger(ctx)
	if err != nil {
		return nil, err
	}
	refs := []Ref{{Name: name, Version: version}}
	if version == 0 {
		history, err := s.history(ctx, l, name)
		if err != nil {
			return nil, err
		}
		refs = slices.Collect(history)
	}
	// Packs are read without the lock. If they seem to show anything, it may be
	// the work of another process, so it counts only if it is so under the lock.
	x := s.newExaminer()
	if r, err := x.examine(ctx, l, depth, refs); err != nil || len(r.damaged()) == 0 && len(x.news(r.used)) == 0 {
		return nil, err
	}
	err = s.update(ctx, func(ctx context.Context, u *update) error {
		r, err := x.examine(ctx, u.ledger, depth, slices.DeleteFunc(refs, func(r Ref) bool { return !u.ledger.Has(r) }))
		if err != nil {
			return err
		}
		bad = r.damaged()
		u.setPacks(x.news(r.used))
		return u.save(ctx)
	})
	return bad, err
}

// An examination is what an examiner has found of some versions.
type examination struct {
	*census
	used usage
	lost map[*member][]loss
}

// examine looks at versions, and at no other files than theirs.
func (x *examiner) examine(ctx context.Context, l *ledger.Ledger, depth Depth, refs []Ref) (*examination, error) {
	c, err := x.store.censusOf(ctx, refs...)
	if err != nil {
		return nil, err
	}
	return x.examineCensus(ctx, l, depth, c)
}

func (x *examiner) examineCensus(ctx context.Context, l *ledger.Ledger, depth Depth, c *census) (*examination, error) {
	used := c.usage(c.members)
	files, err := x.store.statPacks(ctx, slices.Collect(maps.Keys(used))...)
	if err != nil {
		return nil, err
	}
	x.look(l, files)
	if err := x.readAll(ctx, x.unread(used, func(pack.ID) bool { return depth == Thorough })); err != nil {
		return nil, err
	}
	return &examination{c, used, c.losses(c.members, x.lacks)}, nil
}

// damaged returns the versions that have lost something, if only a spare copy.
func (r *examination) damaged() (versions []uint64) {
	for _, m := range r.members {
		if r.lost[m] != nil || r.isWorn(m) {
			versions = append(versions, m.Version)
		}
	}
	return versions
}

// badPacks returns the packs that were read and found damaged.
func (x *examiner) badPacks() (ids []pack.ID) {
	for id, f := range x.read {
		if f.damage != nil {
			ids = append(ids, id)
		}
	}
	return ids
}

// DropDamaged removes e if it is damaged, and reports whether it did. The
// damaged packets go too, or are mended from good copies where other entries
// use them. Call it on older versions once their content is published again.
func (s *Store) DropDamaged(ctx context.Context, e *Entry) (dropped bool, err error) {
	x, refs := s.newExaminer(), []Ref{e.ref()}
	if r, err := x.examine(ctx, nil, Thorough, refs); err != nil || len(r.damaged()) == 0 {
		return false, err
	}
	err = s.update(ctx, func(ctx context.Context, u *update) error {
		if !u.ledger.Has(e.ref()) {
			return nil
		}
		if r, err := x.examine(ctx, nil, Thorough, refs); err != nil || len(r.damaged()) == 0 {
			return err
		}
		if err := u.withdraw(ctx, refs); err != nil {
			return err
		}
		dropped = true
		return u.scrub(ctx, x.badPacks())
	})
	return dropped, err
}
