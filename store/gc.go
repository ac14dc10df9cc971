package store

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// GCOptions say what [Store.GC] is to free. The zero value keeps every version.
type GCOptions struct {
	// KeepLast, unless 0, is how many versions of each name to keep.
	KeepLast int
	// DryRun changes nothing, and reports what would be done.
	DryRun bool
}

// A GCReport says what [Store.GC] freed.
type GCReport struct {
	Removed []Ref // the versions beyond KeepLast
	Packs   int   // removed, thinned or merged
	Bytes   int64 // of packs and of unfinished files
}

// GC removes the packs that no entry uses, thins those that are partly unused,
// merges tiny ones, and deletes what killed processes left behind. It does not
// wait for running writers, and spares the packs that they use.
//
// If a version that is to be kept is damaged, GC deletes nothing that a repair
// could need, and returns a [flic.ErrVerify]. It takes a [Quick] look at all of
// them, and a [Thorough] one at what it is about to rely on: the packs that it
// rewrites, and those of versions that outlast older ones.
func (s *Store) GC(ctx context.Context, o GCOptions) (GCReport, error) {
	if o.KeepLast < 0 {
		return GCReport{}, fail.Invalid("cannot keep the last %d versions; give 1 or more, or 0 for all", o.KeepLast)
	}
	g := &collector{Store: s, GCOptions: o, examiner: s.newExaminer()}
	err := s.freeing(ctx, func(diskFull bool) error {
		g.diskFull = diskFull
		return g.run(ctx)
	})
	return g.report, err
}

type collector struct {
	*Store
	GCOptions
	examiner *examiner
	diskFull bool // the disk has been found full
	report   GCReport
}

// run makes a plan under the lock. If that needs packs read, it reads them without
// the lock and plans again; the few that are then left it reads under the lock.
func (g *collector) run(ctx context.Context) error {
	for first := true; ; first = false {
		var unread []pack.ID
		err := g.underLock(ctx, func(ctx context.Context, u *update) error {
			p, err := g.plan(ctx, u.ledger)
			if err != nil {
				return err
			}
			if unread = p.unread(); first && len(unread) > 0 {
				return nil
			}
			if err := g.examiner.readAll(ctx, unread); err != nil {
				return err
			}
			unread = nil
			return g.act(ctx, u, p)
		})
		if err != nil || len(unread) == 0 {
			return err
		}
		if err := g.examiner.readAll(ctx, unread); err != nil {
			return err
		}
	}
}

// underLock is like update, but for a dry run leaves the store as it is.
func (g *collector) underLock(ctx context.Context, fn func(context.Context, *update) error) error {
	g.recent.Store(nil) // so that the loss of the ledger's base shows
	return g.locked(ctx, func(ctx context.Context) error {
		l, err := g.loadLedger(ctx, nil)
		if lost(err) {
			return refusal(err)
		} else if err != nil {
			return err
		}
		if g.recent.Store(l); !g.DryRun {
			return g.updateLocked(ctx, fn)
		}
		if l == nil {
			edit, err := g.deriveLedger(ctx)
			if err != nil {
				return err
			}
			l = new(ledger.Ledger).Apply(edit)
		}
		return fn(ctx, &update{Store: g.Store, ledger: l})
	})
}

func refusal(cause error) error {
	return fail.VerifyStore.For(fail.Verify("the store is damaged, so nothing was freed: %v", cause))
}

// act carries out a plan, if nothing that it keeps is damaged.
func (g *collector) act(ctx context.Context, u *update, p *plan) error {
	damage := p.damage()
	if g.DryRun {
		if damage != nil {
			return refusal(damage)
		}
		return g.estimate(ctx, p)
	}
	u.setPacks(g.examiner.changedRecords(p.used))
	if damage != nil {
		_ = u.save(ctx) // the next to look finds the damage in any case
		return refusal(damage)
	}
	if err := u.withdraw(ctx, p.expired); err != nil {
		return err
	}
	g.report.Removed = append(g.report.Removed, p.expired...)
	if !p.idle() {
		if err := g.collect(ctx, u, p); err != nil {
			return err
		}
	}
	for id := range u.ledger.Packs() {
		if p.used[id] == nil && !p.pinned[id] {
			u.edit.DropPack(id)
		}
	}
	if err := u.save(ctx); err != nil {
		return err
	}
	return errors.Join(u.ledger.Sweep(ctx, g.backend), g.sweepIndex(ctx))
}

// estimate reports what collect would do.
func (g *collector) estimate(ctx context.Context, p *plan) error {
	g.report.Removed = p.expired
	for _, id := range p.unused {
		g.freed(p.files[id].Size)
	}
	groups, err := g.mergeGroups(ctx, p)
	if err != nil {
		return err
	}
	merged := map[pack.ID]bool{}
	for _, group := range groups {
		g.report.Bytes -= pack.EmptySize
		for _, id := range group {
			merged[id] = true
		}
	}
	for id := range p.used {
		if !merged[id] && !p.sparse(id) {
			continue
		}
		size, _, err := g.measure(ctx, id, p.used[id])
		if err != nil {
			return err
		}
		if !merged[id] {
			size += pack.EmptySize
		}
		g.freed(p.files[id].Size - size)
	}
	return nil
}

// freed counts a pack that has given up so many bytes.
func (g *collector) freed(bytes int64) {
	g.report.Packs++
	g.report.Bytes += bytes
}

// collect frees what the versions that are kept do not use.
func (g *collector) collect(ctx context.Context, u *update, p *plan) error {
	if !g.diskFull {
		if err := g.mergeTiny(ctx, u, p); err != nil {
			return err
		}
	}
	// The index lets go of rows before the packs do. Without room for a new one,
	// a new epoch tells readers and writers not to count on the old.
	reindex := func(ctx context.Context) error {
		err := g.reindex(ctx, p.used, u.ledger.NewestPack())
		u.edit.Set(ledger.Garbage, err != nil)
		return err
	}
	before, after := reindex, g.newEpoch
	if g.diskFull {
		before, after = g.newEpoch, func(ctx context.Context) error {
			if err := reindex(ctx); !errors.Is(err, ErrFull) {
				return err
			}
			return g.newEpoch(ctx)
		}
	}
	if err := before(ctx); err != nil {
		return err
	}
	if err := g.removeUnused(ctx, p); err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(p.used)) {
		if err := g.shrink(ctx, u, p, id); err != nil {
			return err
		}
	}
	return after(ctx) // so that readers let go of the old files
}

func (g *collector) removeUnused(ctx context.Context, p *plan) error {
	err := firstError(concurrently(ctx, slices.Values(p.unused), func(ctx context.Context, id pack.ID) (int64, error) {
		return p.files[id].Size, g.backend.Remove(ctx, id.Name())
	}), g.freed)
	if err != nil {
		return err
	}
	return forEach(ctx, slices.Values(p.unusedLists), func(ctx context.Context, id listID) error {
		return g.backend.Remove(ctx, id.file())
	})
}
