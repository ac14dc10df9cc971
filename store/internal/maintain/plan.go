package maintain

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A plan is what a collection is to keep, and what to free. It holds for as long as
// its session has the lock.
type plan struct {
	*collector
	session

	all, kept *catalogue.Census
	used      pack.Usage // by the versions that are kept
	pinned    map[pack.ID]bool
	// relied holds the packs in which a kept version uses a row that some expired
	// version of its name does not. They are read through before those go.
	relied map[pack.ID]bool

	expired     []ledger.Ref
	unused      []pack.ID
	unusedLists []catalogue.ListID
	tiny        []pack.ID // oldest first; none unless they are worth merging
	soundIndex  bool
}

func (g *collector) plan(ctx context.Context, s session) (_ *plan, err error) {
	p := &plan{collector: g, session: s, relied: map[pack.ID]bool{}}
	if p.all, err = s.takeCensus(ctx); err != nil {
		return nil, err
	}
	// Writers pin a pack before they create it, so list packs before pins.
	files, err := pack.List(ctx, s.backend)
	if err != nil {
		return nil, err
	}
	g.examiner.Look(s.Ledger, files)
	var swept int64
	if p.pinned, swept, err = s.store.Sweep(ctx, g.DryRun); err != nil {
		return nil, err
	}
	if g.DryRun {
		g.report.Bytes = 0 // an earlier plan has counted the same files
	}
	g.report.Bytes += swept
	if p.soundIndex, err = index.SeemsSound(ctx, s.backend, s.Ledger.NewestPack()); err != nil {
		return nil, err
	}
	p.findExpired()
	p.kept = p.all.Without(p.expired)
	p.used = p.kept.Usage()
	p.findUnused()
	p.findTiny()
	return p, nil
}

func (p *plan) findExpired() {
	for rest := p.all.Members; len(rest) > 0 && p.KeepLast > 0; {
		n := 1
		for n < len(rest) && rest[n].Name == rest[0].Name {
			n++
		}
		if n > p.KeepLast {
			p.expire(rest[:n-p.KeepLast], rest[n-p.KeepLast:n])
		}
		rest = rest[n:]
	}
}

// expire gives up the old versions of a name in favour of those that are kept.
func (p *plan) expire(old, kept []*catalogue.Member) {
	for _, m := range old {
		p.expired = append(p.expired, m.Ref)
	}
	// Damage to what every old version has too would leave none of them
	// readable either. So a long log is not read whole at each collection.
	for id, want := range p.all.Only(kept).Usage() {
		if slices.ContainsFunc(old, func(m *catalogue.Member) bool { return !p.all.SlotsIn(m, id).Covers(want) }) {
			p.relied[id] = true
		}
	}
}

func (p *plan) findUnused() {
	for id := range p.examiner.Files {
		if p.isUnused(id) {
			p.unused = append(p.unused, id)
		}
	}
	wanted := p.kept.ListIDs()
	p.unusedLists = slices.DeleteFunc(p.all.ListFiles, func(id catalogue.ListID) bool { return wanted[id] })
}

func (p *plan) isUnused(id pack.ID) bool { return p.used[id] == nil && !p.pinned[id] }

func (p *plan) size(id pack.ID) int64 { return p.examiner.Files[id].Size }

// unusedRows returns how many rows of a pack in use may be dropped.
func (p *plan) unusedRows(id pack.ID) int {
	if p.pinned[id] {
		return 0
	}
	return max(0, p.examiner.Rows(id)-p.used[id].Count())
}

// sparse reports whether a pack in use is worth thinning: a quarter of its rows
// are unused, or one of those is not whole.
func (p *plan) sparse(id pack.ID) bool {
	unused := p.unusedRows(id)
	return unused > 0 && (4*unused >= p.examiner.Rows(id) || p.examiner.Flawed(id))
}

// unread returns the packs that must be read before the plan is carried out.
func (p *plan) unread() []pack.ID {
	return p.examiner.Unread(p.used.Packs(), func(id pack.ID) bool {
		_, tiny := slices.BinarySearch(p.tiny, id)
		return tiny || p.relied[id] || p.sparse(id)
	})
}

var errUnconfirmed = errors.New("the ledger was made from the catalogue, and cannot tell whether that had lost entries")

// damage returns a reason why the plan could destroy what a repair needs, or nil.
func (p *plan) damage() error {
	if p.Ledger.Is(ledger.Unconfirmed) {
		return errUnconfirmed
	}
	for _, err := range p.all.Nameless {
		return err
	}
	for _, m := range p.all.Members {
		if m.Unlisted {
			return fmt.Errorf("the ledger is older than the catalogue, and lacks %v", m.Ref)
		}
	}
	losses := p.kept.Losses(p.examiner.Lacks)
	for _, m := range p.kept.Members {
		if losses[m] != nil {
			return fmt.Errorf("%v needs %w", m.Ref, losses[m][0].Cause)
		}
	}
	return nil
}

// idle reports whether there is nothing to free.
func (p *plan) idle() bool {
	work := len(p.expired) + len(p.unused) + len(p.unusedLists) + len(p.tiny)
	return work == 0 && p.soundIndex && !p.Ledger.Is(ledger.Garbage) && !slices.ContainsFunc(p.used.Packs(), p.sparse)
}
