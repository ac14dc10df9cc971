package maintain

import (
	"context"
	"errors"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/examine"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
	"github.com/flic-icn/flic/store/internal/parallel"
)

// GCOptions say what a collection is to free. The zero value keeps every version.
type GCOptions struct {
	// KeepLast, unless 0, is how many versions of each name to keep.
	KeepLast int
	// DryRun changes nothing, and reports what would be done.
	DryRun bool
}

// A GCReport says what a collection freed.
type GCReport struct {
	Removed []ledger.Ref // the versions beyond KeepLast
	Packs   int          // removed, thinned or merged
	Bytes   int64        // of packs and of unfinished files
}

// freed counts a pack that has given up so many bytes.
func (r *GCReport) freed(bytes int64) {
	r.Packs++
	r.Bytes += bytes
}

// GC collects garbage.
func (k *Keeper) GC(ctx context.Context, o GCOptions) (GCReport, error) {
	if o.KeepLast < 0 {
		return GCReport{}, fail.Invalid("cannot keep the last %d versions; give 1 or more, or 0 for all", o.KeepLast)
	}
	g := &collector{keeper: k, GCOptions: o, examiner: examine.New(k.store)}
	err := k.freeing(ctx, func(diskFull bool) error {
		g.diskFull = diskFull
		return g.run(ctx)
	})
	return g.report, err
}

// A collector is one call of GC, which may make several plans.
type collector struct {
	GCOptions
	keeper   *Keeper
	examiner *examine.Examiner
	diskFull bool // the disk has been found full
	report   GCReport
}

// run makes a plan under the lock. If that needs packs read, it reads them without
// the lock and plans again; the few that are then left it reads under the lock.
func (g *collector) run(ctx context.Context) error {
	for first := true; ; first = false {
		var putOff []pack.ID
		err := g.underLock(ctx, func(ctx context.Context, s session) error {
			p, err := g.plan(ctx, s)
			if err != nil {
				return err
			}
			unread := p.unread()
			if first && len(unread) > 0 {
				putOff = unread
				return nil
			}
			if err := g.examiner.Read(ctx, unread); err != nil {
				return err
			}
			return p.carryOut(ctx)
		})
		if err != nil || len(putOff) == 0 {
			return err
		}
		if err := g.examiner.Read(ctx, putOff); err != nil {
			return err
		}
	}
}

// underLock is like [Keeper.update], but it refuses a store that has lost its ledger, and
// for a dry run it leaves the store as it is.
func (g *collector) underLock(ctx context.Context, fn func(context.Context, session) error) error {
	store := g.keeper.store
	inUpdate := func(ctx context.Context, u *core.Update) error { return fn(ctx, g.keeper.sessionOf(u)) }
	store.DropLedger()
	return store.Locked(ctx, func(ctx context.Context) error {
		l, err := store.LoadLedger(ctx)
		switch {
		case backend.Lost(err):
			return refusal(err)
		case err != nil:
			return err
		case !g.DryRun:
			return store.UpdateLocked(ctx, inUpdate)
		}
		if l == nil {
			edit, err := store.DeriveLedger(ctx)
			if err != nil {
				return err
			}
			l = new(ledger.Ledger).Apply(edit)
		}
		return inUpdate(ctx, &core.Update{Ledger: l})
	})
}

func refusal(cause error) error {
	return fail.VerifyStore.For(fail.Verify("the store is damaged, so nothing was freed: %v", cause))
}

// carryOut does what the plan says, if nothing that it keeps is damaged.
func (p *plan) carryOut(ctx context.Context) error {
	damage := p.damage()
	if p.DryRun {
		if damage != nil {
			return refusal(damage)
		}
		return p.estimate(ctx)
	}
	p.Edit.SetPacks(p.examiner.ChangedRecords(p.used))
	if damage != nil {
		_ = p.Save(ctx) // the next to look finds the damage in any case
		return refusal(damage)
	}
	if len(p.expired) > 0 {
		if err := p.withdraw(ctx, p.expired, p.used, p.all.Usage().Without(p.used)); err != nil {
			return err
		}
		p.report.Removed = append(p.report.Removed, p.expired...)
	}
	if err := p.Fence(ctx); err != nil {
		return err
	}
	if mayFree, err := p.MayFree(ctx); !mayFree {
		return err
	}
	if !p.idle() {
		if err := p.collect(ctx); err != nil {
			return err
		}
	}
	for id := range p.Ledger.Packs() {
		if p.isUnused(id) {
			p.Edit.DropPack(id)
		}
	}
	if err := p.Save(ctx); err != nil {
		return err
	}
	if err := p.SaveUsage(ctx, p.used); err != nil {
		return err // and that write may yet name a base that looks unused
	}
	return errors.Join(p.Ledger.Sweep(ctx, p.backend), index.Sweep(ctx, p.backend))
}

// estimate reports what collect would do.
func (p *plan) estimate(ctx context.Context) error {
	p.report.Removed = p.expired
	for _, id := range p.unused {
		p.report.freed(p.size(id))
	}
	groups, err := p.mergeGroups(ctx)
	if err != nil {
		return err
	}
	merged := map[pack.ID]bool{}
	for _, group := range groups {
		p.report.Bytes -= pack.EmptySize
		for _, id := range group {
			merged[id] = true
		}
	}
	for id := range p.used {
		if !merged[id] && !p.sparse(id) {
			continue
		}
		size, _, err := measure(ctx, p.backend, id, p.used[id])
		if err != nil {
			return err
		}
		if !merged[id] {
			size += pack.EmptySize
		}
		p.report.freed(p.size(id) - size)
	}
	return nil
}

// collect frees what the versions that are kept do not use. The index lets go of rows
// before the packs do, and a new epoch at the end has readers close the old files.
func (p *plan) collect(ctx context.Context) error {
	if p.diskFull {
		return p.collectOnFullDisk(ctx)
	}
	if err := p.mergeTiny(ctx); err != nil {
		return err
	}
	if err := p.indexUsed(ctx); err != nil {
		return err
	}
	if err := p.freePacks(ctx); err != nil {
		return err
	}
	return index.NewEpoch(ctx, p.backend)
}

// collectOnFullDisk has no room for a new index until the end, if then. So first a new
// epoch tells readers and writers not to count on the old one.
func (p *plan) collectOnFullDisk(ctx context.Context) error {
	if err := index.NewEpoch(ctx, p.backend); err != nil {
		return err
	}
	if err := p.freePacks(ctx); err != nil {
		return err
	}
	if err := p.indexUsed(ctx); !errors.Is(err, backend.ErrFull) {
		return err
	}
	return index.NewEpoch(ctx, p.backend)
}

func (p *plan) indexUsed(ctx context.Context) error {
	err := p.reindex(ctx, p.used)
	p.Edit.Set(ledger.Garbage, err != nil)
	return err
}

// freePacks deletes the packs and lists that are unused, and thins the other packs.
func (p *plan) freePacks(ctx context.Context) error {
	sizes, err := parallel.Collect(ctx, slices.Values(p.unused), func(ctx context.Context, id pack.ID) (int64, error) {
		return p.size(id), p.backend.Remove(ctx, id.Name())
	})
	for _, size := range sizes {
		p.report.freed(size)
	}
	if err != nil {
		return err
	}
	err = parallel.Each(ctx, slices.Values(p.unusedLists), func(ctx context.Context, id catalogue.ListID) error {
		return p.backend.Remove(ctx, id.File())
	})
	if err != nil {
		return err
	}
	for _, id := range p.used.Packs() {
		if err := p.thin(ctx, id); err != nil {
			return err
		}
	}
	return nil
}
