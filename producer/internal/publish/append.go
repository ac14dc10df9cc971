package publish

import (
	"context"
	"errors"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/producer/internal/record"
)

// append makes a root with two pointers, as the draft's growing log has: to an
// older root, and to what came after it.
func (p *Publisher) append(ctx context.Context, plan *Plan, in *Input) (*Result, error) {
	if plan.OtherReaders {
		if err := p.checkCommonReader(ctx, plan); err != nil {
			return nil, err
		}
	}
	from, size, recorded := recordedEnd(plan.Base.Item, plan.Cipher)
	if !recorded {
		var err error
		from, size, err = p.readToEnd(ctx, plan)
		if err != nil {
			return nil, err
		}
	}
	return p.write(ctx, plan, func(v *version) error {
		w, err := newTreeWriter(v, from)
		if err != nil {
			return err
		}
		head, err := w.build(ctx, in)
		if err != nil {
			return err
		}
		v.Through = plan.Base.Through
		v.Peaks, err = addPeak(w.builder, plan.Base.Peaks, plan.Base.part(uint64(size)), head)
		if err != nil {
			return err
		}
		newest := v.Peaks[len(v.Peaks)-1]
		return w.finish(w.builder.Join(newest.Before, newest.Top))
	})
}

// addPeak returns the peaks after an append of head to the root before.
//
// Always pointing to the last root would put the start one level deeper each
// time. So appends are paired off, as in a binary counter, and the root points past
// those that have been: after n of them no data lies under more than about
// 2·log₂n extra manifests.
func addPeak(builder *tree.Builder, peaks []record.Peak, before tree.Part, head *manifest.Node) ([]record.Peak, error) {
	top, err := builder.Part(head)
	if err != nil {
		return nil, err
	}
	peak := record.Peak{Before: before, Top: top}
	for len(peaks) > 0 && peaks[len(peaks)-1].Height == peak.Height {
		partner := peaks[len(peaks)-1]
		peaks = peaks[:len(peaks)-1]
		top, err := builder.Part(builder.Join(partner.Top, peak.Top))
		if err != nil {
			return nil, err
		}
		peak = record.Peak{Before: partner.Before, Top: top, Height: peak.Height + 1}
	}
	return append(slices.Clip(peaks), peak), nil
}

// recordedEnd returns where old ends, and the size of its data. A collection that
// was made elsewhere has no such record.
func recordedEnd(old *record.Item, stream *cipher.Stream) (end position, size int64, recorded bool) {
	end = newPosition()
	if end.dataSum.UnmarshalBinary(old.SumState) != nil {
		return end, 0, false
	}
	if old.Frames == nil {
		return end, old.Entry.Size, !old.Layers.Framed()
	}
	state, err := old.Frames.Open(stream)
	if err != nil {
		return end, 0, false
	}
	end.end = state.End
	return end, state.RawSize, end.plainSum.UnmarshalBinary(state.PlainState) == nil
}

// readToEnd finds what recordedEnd would say, by reading all of plan.Base.
func (p *Publisher) readToEnd(ctx context.Context, plan *Plan) (end position, size int64, err error) {
	end = newPosition()
	t, err := plan.Keys.open(ctx, p.Store, plan.Base.Item)
	if err != nil {
		return end, 0, err
	}
	defer t.Close()
	size, err = t.Walk(walk.Options{Output: end.dataSum})
	if err != nil || !plan.Layers.Framed() {
		return end, size, err
	}
	r, err := t.Frames()
	if err != nil {
		return end, 0, err
	}
	end.end, err = r.End(ctx)
	if err != nil {
		return end, 0, err
	}
	return end, size, r.ReadRanges(ctx, end.plainSum, span.All())
}

// checkCommonReader refuses an append unless plan.Keys open all of its parts.
func (p *Publisher) checkCommonReader(ctx context.Context, plan *Plan) error {
	err := p.openAllParts(ctx, plan)
	if errors.Is(err, flic.ErrDecrypt) {
		return fail.Invalid("%s is encrypted for %s, and what is appended would be for %s, so nobody may be able to read it whole; keep its readers, or publish the whole file again",
			plan.URI(), plan.Base.ReadersText(), plan.Sealer.Terms().Readers())
	}
	return err
}

func (p *Publisher) openAllParts(ctx context.Context, plan *Plan) error {
	// A reader comes to the old parts from the new root, whose signer decides
	// which keys it may use.
	old, entry := *plan.Base.Item, *plan.Base.Entry
	entry.KeyID = plan.Signer.KeyID()
	old.Entry = &entry
	t, err := old.Open(ctx, p.Store, plan.Keys.Keyring, plan.Keys.Identities)
	if err != nil {
		return err
	}
	defer t.Close()

	newPart, err := plan.Sealer.Seal(nil, plan.FullName, []byte{}, true)
	if err != nil {
		return err
	}
	if err := openPayload(ctx, t.Opener, plan.Wire, plan.FullName, newPart); err != nil {
		return err
	}
	_, err = t.Walk(walk.Options{})
	return err
}
