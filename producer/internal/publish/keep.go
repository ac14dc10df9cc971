package publish

import (
	"bytes"
	"context"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// keepWindow is how many bytes' packets are looked up at a time.
const keepWindow = 4 << 20

// A keeper puts ranges of the last version's data into a new one, by pointing to the
// packets that hold them. The zero value keeps nothing, and must be closed.
type keeper struct {
	last *record.Tree
	// old is nil unless the new version would make the very packets that the last has.
	old *tree.Old
	// summed says that the new version has a digest of its data, for which all must be read.
	summed bool
}

// buildOnLast lets w take from the last version what in shares with it, and the patches
// of its chain. It fails if what is shared cannot be had. The chain can start again.
func (p *Publisher) buildOnLast(ctx context.Context, w *treeWriter, in *Input) (err error) {
	o, plan := &w.compression, w.version.plan
	o.Same, o.SearchAll = in.shared.stretches, in.shared.searchAll
	switch {
	case len(o.Same) > 0 && o.Last == nil:
		return fail.Verify("%v cannot be read", plan.Last.Entry)
	case len(o.Same) > 0:
		return w.keeper.open(ctx, p.Store, w)
	case o.Last == nil || o.MaxChained == 0:
		return nil
	}
	// All of the last version is about to be read, but for its chain.
	sound, err := p.isSound(ctx, plan.Last.Entry, store.Thorough)
	if sound {
		err = w.keeper.open(ctx, p.Store, w)
	}
	if !sound || err != nil {
		o.MaxChained = 0
	}
	return ignoreLoss(err)
}

func (k *keeper) open(ctx context.Context, s *store.Store, w *treeWriter) (err error) {
	plan := w.version.plan
	k.summed = plan.Layers.Summed()
	if err := w.version.Writer.BuildOn(plan.Last.Entry); err != nil {
		return err
	}
	k.last, err = plan.Keys.open(ctx, s, plan.Last.Item)
	if err != nil {
		return err
	}
	load, err := k.last.Loader(plan.Last.Wire)
	if err == nil {
		k.old, err = w.builder.Old(k.last.Root(), load)
	}
	return err
}

// keep gives pipe a range as one frame. Its ends are copied, where those share packets
// with what is not kept.
func (k *keeper) keep(ctx context.Context, pipe *framePipe, r span.Range) error {
	pipe.expect(r.Len())
	for !r.Empty() {
		window := r.Intersect(span.At(r.From, keepWindow))
		kept, err := k.old.Within(window)
		if err != nil {
			return err
		}
		if kept.Place.Empty() {
			kept.Place = span.At(window.To, 0)
		}
		before, err := k.read(ctx, span.Range{From: r.From, To: kept.Place.From})
		if err == nil && k.summed {
			kept.Data, err = k.read(ctx, kept.Place)
		}
		if err == nil {
			err = pipe.put(before, kept)
		}
		if err != nil {
			return err
		}
		r.From = kept.Place.To
	}
	return nil
}

func (k *keeper) read(ctx context.Context, r span.Range) ([]byte, error) {
	var data bytes.Buffer
	err := k.last.Data().ReadRanges(ctx, &data, span.Append(nil, r)...)
	return data.Bytes(), err
}

func (k *keeper) close() {
	if k.last != nil {
		k.last.Close()
	}
}
