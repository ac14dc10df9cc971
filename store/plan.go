package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A plan is what GC is to keep, and what to free.
type plan struct {
	*census
	*examiner
	kept   []*member
	used   usage // by those
	pinned map[pack.ID]bool
	// relied holds the packs in which a kept version uses a row that some expired
	// version of its name does not. They are read through before those go.
	relied map[pack.ID]bool

	expired     []Ref
	unused      []pack.ID
	unusedLists []listID
	tiny        []pack.ID // oldest first; none unless they are worth merging
	soundIndex  bool
}

// plan needs the lock.
func (g *collector) plan(ctx context.Context, l *ledger.Ledger) (_ *plan, err error) {
	p := &plan{examiner: g.examiner, relied: map[pack.ID]bool{}}
	if p.census, err = g.takeCensus(ctx, l); err != nil {
		return nil, err
	}
	// Writers pin a pack before they create it, so list packs before pins.
	files, err := g.listPacks(ctx)
	if err != nil {
		return nil, err
	}
	p.look(l, files)
	var swept int64
	if p.pinned, swept, err = g.sweep(ctx, g.DryRun); err != nil {
		return nil, err
	}
	if g.DryRun {
		g.report.Bytes = 0 // the same files were counted before
	}
	g.report.Bytes += swept
	if p.soundIndex, err = g.indexSeemsSound(ctx, l); err != nil {
		return nil, err
	}
	p.expire(g.KeepLast)
	p.findUnused()
	p.findTiny()
	return p, nil
}

// sweep clears up after dead writers, and returns the packs of live ones. It
// needs the lock.
func (s *Store) sweep(ctx context.Context, dryRun bool) (pinned map[pack.ID]bool, freed int64, err error) {
	freed, leases, err := s.backend.Sweep(ctx, dryRun)
	pinned = map[pack.ID]bool{}
	for _, pins := range leases {
		for ; len(pins) >= 8; pins = pins[8:] {
			pinned[pack.ID(binary.BigEndian.Uint64(pins))] = true
		}
	}
	return pinned, freed, err
}

// expire divides the versions into those that are kept and those that are not.
func (p *plan) expire(keepLast int) {
	for rest := p.members; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].Name == rest[0].Name {
			n++
		}
		var old, kept []*member
		if kept, rest = rest[:n], rest[n:]; keepLast > 0 && n > keepLast {
			old, kept = kept[:n-keepLast], kept[n-keepLast:]
			// Damage to what every old version has too would leave none of them
			// readable either. So a long log is not read whole at each collection.
			for id, want := range p.usage(kept) {
				if slices.ContainsFunc(old, func(m *member) bool { return !p.slotsIn(m, id).covers(want) }) {
					p.relied[id] = true
				}
			}
		}
		for _, m := range old {
			p.expired = append(p.expired, m.Ref)
		}
		p.kept = append(p.kept, kept...)
	}
	p.used = p.usage(p.kept)
}

func (p *plan) findUnused() {
	for id := range p.files {
		if p.used[id] == nil && !p.pinned[id] {
			p.unused = append(p.unused, id)
		}
	}
	wanted := listsOf(p.kept)
	p.unusedLists = slices.DeleteFunc(p.listFiles, func(id listID) bool { return wanted[id] })
}

// unusedRows returns how many rows of a pack in use GC may drop, and how many
// it has. It goes by the ledger, so that no table need be read.
func (p *plan) unusedRows(id pack.ID) (unused, all int) {
	if f := p.read[id]; f != nil {
		all = f.rows
	} else if record, ok := p.vouched(id); ok {
		all = record.Rows
	}
	if p.pinned[id] {
		return 0, all
	}
	return max(0, all-p.used[id].count()), all
}

// sparse reports whether a pack in use is worth thinning: a quarter of its rows
// are unused, or one of those is not whole.
func (p *plan) sparse(id pack.ID) bool {
	unused, all := p.unusedRows(id)
	return unused > 0 && (4*unused >= all || p.read[id] != nil && !p.read[id].whole())
}

// unread returns the packs that must be read before the plan is carried out.
func (p *plan) unread() []pack.ID {
	return p.examiner.unread(p.used, func(id pack.ID) bool {
		_, tiny := slices.BinarySearch(p.tiny, id)
		return tiny || p.relied[id] || p.sparse(id)
	})
}

var errUnconfirmed = errors.New("the ledger was made from the catalogue, and cannot tell whether that had lost entries")

func unlistedError(r Ref) error {
	return errors.New("the ledger is older than the catalogue, and lacks " + r.String())
}

// damage returns a reason why the plan could destroy what a repair needs, or nil.
func (p *plan) damage() error {
	if p.ledger.Is(ledger.Unconfirmed) {
		return errUnconfirmed
	}
	for _, err := range p.nameless {
		return err
	}
	if i := slices.IndexFunc(p.members, func(m *member) bool { return m.unlisted }); i >= 0 {
		return unlistedError(p.members[i].Ref)
	}
	lost := p.losses(p.kept, p.lacks)
	for _, m := range p.kept {
		if lost[m] != nil {
			return fmt.Errorf("%v needs %w", m.Ref, lost[m][0].cause)
		}
	}
	return nil
}

// idle reports whether there is nothing to free.
func (p *plan) idle() bool {
	for id := range p.used {
		if p.sparse(id) {
			return false
		}
	}
	return len(p.expired)+len(p.unused)+len(p.unusedLists)+len(p.tiny) == 0 && p.soundIndex && !p.ledger.Is(ledger.Garbage)
}
