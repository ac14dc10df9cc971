package publish

import (
	"context"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A Publisher carries out plans. Nothing of a version is visible until all of
// it is durable.
type Publisher struct {
	Store *store.Store
	// Progress, if set, is told how many bytes have been read so far.
	Progress func(bytes int64)
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}

// A Result is a version that a name has as its newest.
type Result struct {
	*record.Item
	// Stored is how many bytes were added to the store.
	Stored int64
	// Unchanged says that the version was there already.
	Unchanged bool
}

func (p *Publisher) notice(format string, args ...any) {
	if p.Notice != nil {
		p.Notice(fmt.Sprintf(format, args...))
	}
}

// Stream publishes what in holds.
func (p *Publisher) Stream(ctx context.Context, plan *Plan, in *Input) (*Result, error) {
	if plan.RefuseEmpty {
		empty, err := in.isEmpty()
		if err != nil {
			return nil, err
		}
		if empty {
			return nil, plan.ErrEmpty()
		}
	}
	switch {
	case plan.Chunks:
		return p.write(ctx, plan, func(v *version) error { return putChunks(ctx, v, in) })
	case plan.Base != nil:
		return p.append(ctx, plan, in)
	}
	return p.write(ctx, plan, func(v *version) error { return p.putTree(ctx, v, in) })
}

// Republish signs plan.Root above the packets of plan.Base.
func (p *Publisher) Republish(ctx context.Context, plan *Plan) (*Result, error) {
	return p.write(ctx, plan, func(v *version) error {
		old := plan.Base.Item
		v.root = plan.Root
		v.Entry.Size, v.Entry.SHA256 = old.Entry.Size, old.Entry.SHA256
		v.SumState, v.Frames = old.SumState, old.Frames
		v.Segments, v.Through = old.Segments, old.Through
		v.Files, v.Links = old.Files, old.Links
		isLast := plan.Last != nil && plan.Last.Entry.Root == old.Entry.Root
		v.KeyRetired = old.Layers.Has(manifest.Sealed) && (old.KeyRetired || !isLast)
		if !plan.KeepsBaseRoot {
			v.Packets-- // the old root is no part of it
		}
		return nil
	})
}

// write makes the version that plan describes. Fill stores its packets, and
// gives it its root.
func (p *Publisher) write(ctx context.Context, plan *Plan, fill func(*version) error) (*Result, error) {
	for _, warning := range plan.Warnings {
		p.notice("%s", warning)
	}
	v, err := begin(ctx, p.Store, plan)
	if err != nil {
		return nil, err
	}
	defer v.close()
	if err := fill(v); err != nil {
		return nil, p.explainLoss(ctx, plan, err)
	}
	p.keepDataKey(plan)
	if err := v.commit(); err != nil {
		return nil, err
	}
	p.warnOfRemovedBytes(ctx, v.Item)
	if plan.Base == nil && plan.Cipher == nil { // the store cannot tell which sealed versions are alike
		p.dropDamaged(ctx, v.Entry)
	}
	return &Result{Item: v.Item, Stored: v.Writer.Stored()}, nil
}

// explainLoss returns err, unless the packets that it calls damaged went with the last version.
func (p *Publisher) explainLoss(ctx context.Context, plan *Plan, err error) error {
	if plan.Last == nil || !errors.Is(err, flic.ErrVerify) {
		return err
	}
	last := plan.Last.Entry
	if _, missing := p.Store.Version(ctx, last.Name, last.Version); errors.Is(missing, flic.ErrNotFound) {
		return fmt.Errorf("%v was removed while the next version was being built on it; nothing was published, so run this again", last)
	}
	return err
}

// warnOfRemovedBytes tells of a new version whose patches hold bytes of a removed one. A removal
// names such versions itself, but cannot see one that is still being written.
func (p *Publisher) warnOfRemovedBytes(ctx context.Context, it *record.Item) {
	if len(it.Carried()) == 0 {
		return
	}
	note, err := record.LoadNote(ctx, p.Store, it.Entry.Name)
	if err == nil && note.Breaks(it.Carried()) {
		p.notice("warning: %v carries bytes of a removed version in its patches; publish the name again, and then remove this version too", it.Entry)
	}
}

// When a file is published again, the last maxRepairs copies of it among the last
// maxHistory versions are checked.
const maxRepairs, maxHistory = 4, 64

// dropDamaged removes earlier versions that held the same file as newest, and are
// damaged. It cannot fail the publication, which is complete.
func (p *Publisher) dropDamaged(ctx context.Context, newest *store.Entry) {
	seen, checked := 0, 0
	for old, err := range p.Store.History(ctx, newest.Name) {
		seen++
		if seen > maxHistory || checked == maxRepairs {
			return
		}
		if err != nil || old.Version >= newest.Version || old.SHA256 != newest.SHA256 {
			continue
		}
		checked++
		dropped, err := p.Store.DropDamaged(ctx, old)
		if err != nil {
			p.notice("could not check %v for damage: %v", old, err)
		} else if dropped {
			p.notice("%v was damaged, and this version replaces it", old)
		}
	}
}
