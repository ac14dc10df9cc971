package frames

import (
	"cmp"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/patch"
)

// A patchWriter makes the patch from one old stream.
type patchWriter struct {
	*oldStream
	trail  trail
	nearby neighbourhood

	tree treeWriter
	// pending is a copy or an absent entry that the next frame may extend. If it is a
	// copy, copyStart is the number of its first old frame.
	pending   entry
	copyStart int
	// saved is how many bytes fewer a reader fetches with the patch than without.
	saved int64
	// cost is how many bytes of frames and deltas that reader fetches.
	cost int64
	// hasNative says that there is a native delta, which the earliest readers cannot apply.
	hasNative bool
}

// A delta is the best way so far to make a frame out of old ones. If it has no parts,
// none has been found, or none is needed.
type delta struct {
	parts []part
	raw   []byte
	// cost is how many bytes a reader who has the old stream fetches for the frame.
	cost int
	// resembled are the old bytes that share marks with the frame, and guess those that the
	// frames before it point to.
	resembled []span.Range
	guess     span.Range
	// similar are the old frames that the frame resembles when both are unfolded.
	similar []span.Range
}

// offer makes d the delta raw from those parts, if that saves an eighth. Less is not
// worth storing or applying.
func (d *delta) offer(parts []part, raw []byte) {
	e := entry{kind: kindDelta, parts: parts}
	cost := len(raw) + int(e.encodedSize())
	if cost < d.cost-d.cost/8 {
		d.parts, d.cost = parts, cost
		d.raw = append(d.raw[:0], raw...)
	}
}

// A deltaEncoder is what it takes to make one delta at a time.
type deltaEncoder struct {
	patch.Encoder
	dictionary, raw []byte
}

// encoders holds the deltaEncoders that are not in use. There are few, as each takes
// much memory.
type encoders chan *deltaEncoder

func newEncoders() encoders {
	all := make(encoders, min((workers()+1)/2, 4))
	for range cap(all) {
		all <- new(deltaEncoder)
	}
	return all
}

// makeDelta fills in d for a frame.
func (p *patchWriter) makeDelta(d *delta, j *writeJob, free encoders) error {
	d.parts, d.resembled, d.cost = nil, nil, len(j.raw)
	if _, isOld := p.oldIndex.find(j.hash); isOld {
		d.cost = 0
		return nil
	}
	d.resembled = p.similar(j)
	return p.tryRanges(d, j, d.resembled, free)
}

// tryRanges offers d the delta from some ranges of the old stream.
func (p *patchWriter) tryRanges(d *delta, j *writeJob, ranges []span.Range, free encoders) (err error) {
	if len(ranges) == 0 {
		return nil
	}
	encoder := <-free
	defer func() { free <- encoder }()
	parts := p.readDictionary(encoder, ranges, patch.Window-int64(len(j.plain)))
	if len(parts) == 0 {
		return nil
	}
	encoder.raw, err = encoder.AppendSmallest(encoder.raw[:0], encoder.dictionary, j.plain)
	d.offer(parts, encoder.raw)
	return err
}

// readDictionary reads ranges of the old stream into e, up to room bytes. It returns the
// parts of old frames that those are, and leaves out any that cannot be read.
func (p *patchWriter) readDictionary(e *deltaEncoder, ranges []span.Range, room int64) (parts []part) {
	// If there are too many, keep the largest. One that crosses a frame's end takes two parts.
	slices.SortStableFunc(ranges, func(a, b span.Range) int { return cmp.Compare(b.Len(), a.Len()) })
	ranges = ranges[:min(len(ranges), maxParts*3/4)]
	slices.SortFunc(ranges, span.Compare)

	e.dictionary = e.dictionary[:0]
	for _, r := range ranges {
		for _, f := range p.oldIndex.within(r) {
			piece := r.Intersect(f.place())
			if len(parts) == maxParts || int64(len(e.dictionary))+piece.Len() > room {
				return parts
			}
			var ok bool
			e.dictionary, ok = appendAt(e.dictionary, p.old, piece)
			if ok {
				parts = append(parts, part{idOf(f.hash), piece.From - f.offset, piece.Len()})
			}
		}
	}
	return parts
}

// add puts the next frame into the patch: as a delta if it has one, as part of a copy if
// the old stream has it, and otherwise as absent.
func (p *patchWriter) add(o *output, frame *entry, d *delta) error {
	if d.parts != nil {
		return p.addDelta(o, frame, d)
	}
	number, isOld := p.oldIndex.find(frame.hash)
	extendsAbsent := !isOld && p.pending.kind == kindAbsent && o.revision == revision1
	if !extendsAbsent && !p.extendsCopy(frame.hash) {
		if err := p.flushPending(o); err != nil {
			return err
		}
		p.pending = entry{kind: kindAbsent, hash: frame.hash}
		if isOld {
			p.pending = entry{kind: kindCopy, first: idOf(frame.hash)}
			p.copyStart = number
		}
	}
	if isOld {
		p.saved += frame.encodedSize()
	} else {
		p.cost += frame.raw.Len()
	}
	p.pending.size += frame.size
	p.pending.count++
	return nil
}

// extendsCopy reports whether a frame is the old one that follows the pending copy.
func (p *patchWriter) extendsCopy(hash flic.Hash) bool {
	if p.pending.kind != kindCopy || p.pending.count == maxCopy {
		return false
	}
	next := p.copyStart + p.pending.count
	return next < len(p.oldIndex.frames) && p.oldIndex.frames[next].hash == hash
}

func (p *patchWriter) addDelta(o *output, frame *entry, d *delta) error {
	if err := p.flushPending(o); err != nil {
		return err
	}
	e := entry{kind: kindDelta, size: frame.size, hash: frame.hash, parts: d.parts}
	p.saved += frame.encodedSize() + frame.raw.Len()
	raw := o.seal(cipher.Delta, d.raw)
	p.cost += int64(len(raw))
	p.hasNative = p.hasNative || patch.IsNative(d.raw)
	p.saved -= e.encodedSize() + int64(len(raw))
	return p.tree.add(o, e, raw)
}

// flushPending adds the pending entry to the tree, if there is one.
func (p *patchWriter) flushPending(o *output) error {
	e := p.pending
	p.pending = entry{}
	if e.size == 0 {
		return nil
	}
	if e.kind == kindCopy {
		e.hash = hashOfCopy(p.oldIndex.frames[p.copyStart : p.copyStart+e.count])
	}
	p.saved -= e.encodedSize()
	return p.tree.add(o, e, nil)
}
