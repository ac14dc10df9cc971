package producer

import (
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/producer/internal/record"
)

// publishAppend makes a root with two pointers, as the draft's growing log has:
// to an older root, and to what came after it. Always pointing to the last root
// would put the start one level deeper each time. So appends are paired off, as
// in a binary counter, and the root points past those that have been: after n of
// them no data lies under more than about 2·log₂n extra manifests.
func (v *version) publishAppend(in *input) (_ *Publication, err error) {
	old := v.previous
	if old.Chunks {
		return nil, fail.Invalid("%s holds plain segments, which cannot be appended to; publish the whole again", v.Entry.Name)
	}
	if err := v.keepPrevious(); err != nil {
		return nil, err
	}
	at, size, err := v.resume(old)
	if err != nil {
		return nil, err
	}
	before := tree.Part{Name: old.FullName, Digest: icn.DigestOf(old.Entry.Root), Size: uint64(size)}
	builder, err := v.newBuilder(0, func(b *tree.Builder) (*manifest.Node, error) {
		worst, err := b.CheckParts()
		return b.Join(tree.Part{Name: old.FullName, Digest: before.Digest, Size: worst.Size}, worst), err
	})
	if err != nil {
		return nil, err
	}
	if err := v.begin(); err != nil {
		return nil, err
	}
	defer v.Writer.Close() //nolint:errcheck // what it leaves is for gc
	if err := v.Inherit(old); err != nil {
		return nil, err
	}

	head, err := v.build(builder, in, at)
	if err != nil {
		return nil, err
	}
	peak, peaks := record.Peak{Before: before}, slices.Clone(old.Peaks)
	peak.Top, err = builder.Part(head)
	for last := len(peaks) - 1; err == nil && last >= 0 && peaks[last].Height == peak.Height; last-- {
		peak.Top, err = builder.Part(builder.Join(peaks[last].Top, peak.Top))
		peak.Before, peak.Height, peaks = peaks[last].Before, peak.Height+1, peaks[:last]
	}
	if err != nil {
		return nil, err
	}
	v.Peaks = append(peaks, peak)
	root := builder.Join(peak.Before, peak.Top)
	if err := v.finishRoot(root, at); err != nil {
		return nil, err
	}
	return v.commit(root, true)
}

// resume takes on the layers of old, and returns where it ends and the size of its
// data. It reads the data only of a collection that was made elsewhere.
func (v *version) resume(old *record.Item) (at *position, size int64, err error) {
	at = newPosition()
	if f := old.Frames; at.data.UnmarshalBinary(old.SumState) == nil && (f == nil || at.plain.UnmarshalBinary(f.PlainState) == nil) {
		if size = old.Entry.Size; f != nil {
			size, at.end = f.RawSize, f.End
		}
		return at, size, v.keepLayers(old.Layers)
	}
	t, err := old.Open(v.ctx, v.store, v.options.Keyring, v.options.Identities)
	if err != nil {
		return nil, 0, err
	}
	defer t.Close()
	if err := v.keepLayers(t.Root().Layers); err != nil {
		return nil, 0, err
	}
	at = newPosition()
	if size, err = t.Walk(walk.Options{Output: at.data}); err != nil || !v.Layers.Has(manifest.Compressed) {
		return at, size, err
	}
	r, err := t.Frames()
	if err != nil {
		return nil, 0, err
	}
	if at.end, err = r.End(v.ctx); err != nil {
		return nil, 0, err
	}
	return at, size, r.Read(v.ctx, frames.ReadOptions{Output: at.plain, To: r.Size()})
}

// keepLayers refuses an append that readers would have to take in another way than
// what it follows.
func (v *version) keepLayers(old manifest.Layers) error {
	if old.Has(manifest.Archive) {
		return fail.Invalid("%s is a snapshot of a folder, which cannot be appended to", v.Entry.Name)
	} else if !old.Known() {
		return fail.Invalid("%s is encoded in a way that only a later release can append to", v.Entry.Name)
	}
	switch err := v.setLayers(old); {
	case err != nil:
		return err
	case v.Layers == old:
		return nil
	case old.Has(manifest.Compressed):
		return fail.Invalid("%s is compressed, so what is appended must be too; to change that, publish the whole file again", v.Entry.Name)
	}
	return fail.Invalid("%s is not compressed, so what is appended cannot be; to change that, publish the whole file again", v.Entry.Name)
}

// resealer returns a sealer with the readers and the algorithms of t's root.
func (v *version) resealer(t *record.Tree) (*seal.Sealer, error) {
	envelope, err := manifest.ParseEnvelope(v.Wire, t.RootData.Payload)
	if err != nil {
		return nil, err
	}
	return t.Opener.Resealer(v.ctx, t.RootData.Name, envelope)
}
