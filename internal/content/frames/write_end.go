package frames

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
)

// finish writes what follows the frames: the chain, the table, the patches and the trailer.
func (z *writer) finish(ctx context.Context) (Written, error) {
	if err := z.endFrames(); err != nil {
		return Written{}, err
	}
	t := trailer{cutting: z.cutting, id: flic.Hash(z.sum.Sum(nil))}
	var reach int
	if z.fromLast != nil && z.fromLast.saved > 0 {
		chained := z.chooseChain(ctx)
		if err := z.writeChain(&t, chained); err != nil {
			return Written{}, err
		}
		reach = 1 + len(chained)
	}
	t.table = z.table.finish(&z.out)
	if err := z.finishPatches(&t); err != nil {
		return Written{}, err
	}
	err := z.writeTrailer(&t)
	return Written{Size: t.table.size, ID: t.id, End: newEnd(t, z.table.top(), z.out.offset), Reach: reach}, err
}

func (z *writer) endFrames() error {
	if z.out.offset == 0 && z.Cipher == nil {
		// Tools know zstd by a frame of data at the start.
		if _, err := z.out.write(z.zstd.EncodeAll(nil, nil)); err != nil {
			return err
		}
	}
	for _, p := range z.patches {
		if err := p.flushPending(&z.out); err != nil {
			return err
		}
	}
	return nil
}

// finishPatches leaves out those that save nothing. The newest comes last, since it then
// shares packets with the trailer.
func (z *writer) finishPatches(t *trailer) error {
	for _, p := range slices.Backward(z.patches) {
		if p.saved <= 0 {
			continue
		}
		if err := z.out.flush(); err != nil {
			return err
		}
		t.patches = slices.Insert(t.patches, 0, patchHead{p.oldIndex.id, p.tree.finish(&z.out)})
		if p.hasNative && t.revision == revision1 {
			t.hidePatches = true
		}
	}
	return nil
}

func (z *writer) writeTrailer(t *trailer) error {
	if z.Cipher != nil {
		z.out.hold(z.Cipher.AppendEnd(nil, t.append(nil)))
	} else {
		z.out.hold(t.append(nil))
	}
	if z.Tail != nil {
		z.out.w = z.Tail
	}
	return z.out.flush()
}
