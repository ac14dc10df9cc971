package frames

import (
	"cmp"
	"context"
	"io"
	"slices"
	"sort"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/patch"
)

// markMemory returns how many bytes the marks of an old stream may take, given its
// size and the number of old streams.
func markMemory(size int64, streams int) int {
	return int(min(max(size/256, 8<<20), 32<<20)) / min(streams, 4)
}

// A patchWriter makes the patch from one old stream.
type patchWriter struct {
	old    *io.SectionReader
	sum    flic.Hash
	frames index
	marks  *patch.Index
	nearby neighbourhood

	table table
	// run is a copy or an absent entry that the next frame may extend. A copy
	// begins at frames.list[start].
	run   entry
	start int
	// saved is how many bytes fewer a reader fetches with the patch than without.
	saved int64
}

// A delta makes a frame out of old ones, unless it has no parts.
type delta struct {
	parts []part
	raw   []byte
	// cost is what the frame takes of a reader with the old stream.
	cost int
	// relatives are the old frames that the frame resembles when they are unfolded.
	relatives []Range
}

// offer makes d the delta raw from those parts, if that saves enough to be worth
// storing or applying.
func (d *delta) offer(parts []part, raw []byte) {
	if cost := len(raw) + len((&entry{kind: kindDelta, parts: parts}).append(nil)); cost < d.cost-d.cost/8 {
		d.parts, d.raw, d.cost = parts, append(d.raw[:0], raw...), cost
	}
}

// A deltaEncoder is what it takes to make one delta at a time.
type deltaEncoder struct {
	patch.Encoder
	dictionary, raw []byte
}

// readOld indexes the old streams.
func (z *writer) readOld(ctx context.Context, sizes Sizes, o *Options) error {
	if len(o.Old) > MaxPatches {
		return fail.Invalid("a version can have %d patches at most", MaxPatches)
	}
	for i, old := range o.Old {
		p := &patchWriter{old: old, marks: patch.NewIndex(old.Size(), markMemory(old.Size(), len(o.Old)))}
		var err error
		switch p.sum, err = p.frames.add(ctx, sizes, &seed{Seed: Seed{Data: old}}, p.marks); {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case err == nil:
			z.patches = append(z.patches, p)
		case o.Unreadable != nil:
			o.Unreadable(i, err)
		}
	}
	z.encoders = make(chan *deltaEncoder, min((workers()+1)/2, 4))
	for range cap(z.encoders) {
		z.encoders <- new(deltaEncoder)
	}
	return nil
}

// makeDelta fills in d for a frame that the old stream lacks.
func (p *patchWriter) makeDelta(d *delta, j *writeJob, encoders chan *deltaEncoder) (err error) {
	d.parts, d.cost = nil, len(j.raw)
	if _, ok := p.frames.find(j.hash); ok {
		d.cost = 0
		return nil
	}
	ranges := p.marks.Similar(j.plain)
	if len(ranges) == 0 {
		return nil
	}
	encoder := <-encoders
	defer func() { encoders <- encoder }()
	parts := p.readDictionary(encoder, ranges, patch.Window-int64(len(j.plain)))
	if len(parts) == 0 {
		return nil
	}
	encoder.raw, err = encoder.Append(encoder.raw[:0], encoder.dictionary, j.plain)
	d.offer(parts, encoder.raw)
	return err
}

// readDictionary reads ranges of the old stream into e, up to room bytes, and
// names them. It leaves out any that cannot be read.
func (p *patchWriter) readDictionary(e *deltaEncoder, ranges []Range, room int64) (parts []part) {
	// The largest come first in case there is no room for all.
	slices.SortStableFunc(ranges, func(a, b Range) int { return cmp.Compare(length(b), length(a)) })
	ranges = ranges[:min(len(ranges), maxParts*3/4)]
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.From, b.From) })

	e.dictionary = e.dictionary[:0]
	list := p.frames.list
	for _, r := range ranges {
		i := sort.Search(len(list), func(i int) bool { return list[i].end() > r.From })
		for ; i < len(list) && list[i].offset < r.To; i++ {
			from, to := max(r.From, list[i].offset), min(r.To, list[i].end())
			if len(parts) == maxParts || int64(len(e.dictionary))+to-from > room {
				return parts
			}
			var ok bool
			if e.dictionary, ok = appendAt(e.dictionary, p.old, from, to-from); ok {
				parts = append(parts, part{idOf(list[i].hash), from - list[i].offset, to - from})
			}
		}
	}
	return parts
}

// add describes the next frame.
func (p *patchWriter) add(o *output, frame *entry, d *delta) error {
	first, isOld := p.frames.find(frame.hash)
	next := p.start + p.run.count
	switch {
	case p.run.kind == kindCopy && p.run.count < maxCopy && next < len(p.frames.list) && p.frames.list[next].hash == frame.hash:
	case p.run.kind == kindAbsent && !isOld && d.parts == nil:
	default:
		if err := p.endRun(o); err != nil {
			return err
		}
		if p.run.kind = kindAbsent; isOld {
			p.run.kind, p.run.first, p.start = kindCopy, idOf(frame.hash), first
		}
	}
	if isOld || d.parts != nil {
		p.saved += int64(len(frame.append(nil)))
	}
	if d.parts == nil {
		p.run.size, p.run.count = p.run.size+frame.size, p.run.count+1
		return nil
	}
	e := entry{kind: kindDelta, size: frame.size, hash: frame.hash, parts: d.parts}
	p.run, p.saved = entry{}, p.saved+length(frame.raw)-int64(len(d.raw)+len(e.append(nil)))
	return p.table.add(o, e, d.raw)
}

func (p *patchWriter) endRun(o *output) error {
	e := p.run
	if p.run = (entry{}); e.size == 0 {
		return nil
	}
	if e.kind == kindCopy {
		e.hash = hashOfRun(p.frames.list[p.start : p.start+e.count])
	}
	p.saved -= int64(len(e.append(nil)))
	return p.table.add(o, e, nil)
}
