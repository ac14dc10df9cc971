package tree

import (
	"context"
)

// leafOnly builds, from the bottom up, a tree in which only the lowest
// manifests point to data.
type leafOnly struct {
	*Builder
	levels []level
}

// A level holds the packets of one height that no manifest points to yet.
type level struct {
	refs   []ref
	made   uint64 // how many manifests point into this level
	offset uint64 // of the data under the first of refs
}

// levelShift puts a manifest's height above its place in its segment number,
// so that siblings are numbered in a run.
const levelShift = 48

// firstID returns the segment number of the first manifest of a height.
func (b *Builder) firstID(height int) uint64 {
	id := uint64(height) << levelShift
	if height > 0 && b.plan.Wire.Profile().Minimal {
		id |= 1 << 56 // ccnpy writes a number of five to seven bytes in eight
	}
	return id
}

func (t *leafOnly) add(r ref) error { return t.push(0, r) }

func (t *leafOnly) push(height int, r ref) error {
	if height == len(t.levels) {
		t.levels = append(t.levels, level{})
	}
	l := &t.levels[height]
	l.refs = append(l.refs, r)
	if len(l.refs) <= int(t.recipe.MaxFanout) {
		return nil
	}
	// End with the pointer of the lowest rank, as data blocks end with the lowest hash.
	count := int(t.recipe.MinFanout)
	for i := count; i < int(t.recipe.MaxFanout); i++ {
		if l.refs[i].rank <= l.refs[count-1].rank {
			count = i + 1
		}
	}
	return t.gather(height, count)
}

// gather puts the first count packets of a level under a new manifest.
func (t *leafOnly) gather(height, count int) error {
	l := &t.levels[height]
	data, manifests := l.refs[:count], l.refs[:0]
	if height > 0 {
		data, manifests = manifests, data
	}
	parent, err := t.manifest(t.nodeOf(data, manifests), t.firstID(height)|l.made, l.offset)
	if err != nil {
		return err
	}
	parent.rank, l.offset = l.refs[count-1].rank, l.offset+parent.size
	l.refs, l.made = append(l.refs[:0], l.refs[count:]...), l.made+1
	return t.push(height+1, parent)
}

func (t *leafOnly) finish(context.Context) (ref, error) {
	for height := 0; ; height++ {
		refs := t.levels[height].refs
		if height == len(t.levels)-1 && len(refs) == 1 {
			return refs[0], nil
		}
		if err := t.gather(height, len(refs)); err != nil {
			return ref{}, err
		}
	}
}

func (t *leafOnly) close() {}
