package producer

import (
	"fmt"
	"hash"
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/collection/walk"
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
	sum, size, err := v.resume(old)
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
	defer v.writer.Close() //nolint:errcheck // what it leaves is for gc
	if err := v.inherit(old); err != nil {
		return nil, err
	}

	head, err := builder.Build(v.ctx, in, sum, v.sink)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", v.Entry.Name, err)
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
	if err := v.finishRoot(builder.Join(peak.Before, peak.Top), sum); err != nil {
		return nil, err
	}
	return v.commit(true)
}

// resume returns the running hash and the size of what old holds. It reads the
// data only of a collection that was made elsewhere.
func (v *version) resume(old *record.Item) (_ hash.Hash, size int64, err error) {
	sum := sha256x2.New()
	if old.SumState != nil && sum.UnmarshalBinary(old.SumState) == nil {
		return sum, old.Entry.Size, nil
	}
	t, err := old.Open(v.ctx, v.store, v.options.Keyring, v.options.Identities)
	if err != nil {
		return nil, 0, err
	}
	defer t.Close()
	size, err = t.Walk(walk.Options{Output: sum})
	return sum, size, err
}

// resealer returns a sealer with the readers and the algorithms of t's root.
func (v *version) resealer(t *record.Tree) (*seal.Sealer, error) {
	envelope, err := manifest.ParseEnvelope(v.Wire, t.RootData.Payload)
	if err != nil {
		return nil, err
	}
	return t.Opener.Resealer(v.ctx, t.RootData.Name, envelope)
}
