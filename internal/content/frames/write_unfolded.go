package frames

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flic-icn/flic/internal/content/deflate"
	"github.com/flic-icn/flic/internal/content/patch"
)

// isDear reports whether a frame still costs enough for a second try at its delta.
func (j *writeJob) isDear(d delta) bool { return d.cost > len(j.plain)/4 }

// unfold gives a sketch to a frame that is dear and has deflate data.
func (*writer) unfold(j *writeJob) error {
	// The search is slow. A frame that hardly compresses is likely to be deflate data
	// throughout or not at all, and blocks are seldom longer than this.
	const sample = 64 << 10
	searched := j.plain
	if len(j.raw) > len(j.plain)-len(j.plain)/16 {
		searched = searched[:min(len(searched), sample)]
	}
	if j.sketch = nil; !slices.ContainsFunc(j.deltas, j.isDear) || !deflate.Begins(searched) {
		return nil
	}
	var whole bool
	if j.unfolded, whole = deflate.Unfold(j.unfolded, j.plain, patch.MaxUnfolded); whole {
		j.sketch = patch.NewSketch(j.unfolded)
	}
	return nil
}

// findRelatives follows the frame's place in each old stream, and looks there for
// frames that resemble its sketch.
func (z *writer) findRelatives(j *writeJob) error {
	for i, p := range z.patches {
		d := &j.deltas[i]
		if at, ok := p.frames.find(j.hash); ok {
			p.nearby.moveTo(at)
		} else if d.parts != nil {
			at, _ = p.frames.findID(slices.MaxFunc(d.parts, func(a, b part) int { return cmp.Compare(a.size, b.size) }).frame)
			p.nearby.moveTo(at)
		}
		if d.relatives = nil; j.sketch != nil && j.isDear(*d) {
			d.relatives = p.nearby.relatives(p.frames.list, j.sketch, patch.Window-len(j.unfolded))
		}
	}
	return nil
}

// makeUnfoldedDeltas improves on the frame's deltas where it has relatives.
func (z *writer) makeUnfoldedDeltas(j *writeJob) (err error) {
	for i, p := range z.patches {
		d := &j.deltas[i]
		if len(d.relatives) == 0 || err != nil {
			continue
		}
		encoder := <-z.encoders
		if parts := p.readDictionary(encoder, d.relatives, maxDictionary); len(parts) > 0 {
			encoder.raw, err = encoder.AppendUnfolded(encoder.raw[:0], encoder.dictionary, j.unfolded)
			d.offer(parts, encoder.raw)
		}
		z.encoders <- encoder
	}
	return err
}

// A neighbourhood is the old frames around the last one that a new frame resembled.
// Unfolding a whole old stream would slow every publisher, so only these are sketched.
// It widens with each search that fails, which costs a few frames each time.
type neighbourhood struct {
	centre, failures int
	sketched         map[int]sketchedFrame
	plain, unfolded  []byte
}

// A sketchedFrame stands for an old frame's unfolded form, of size bytes.
type sketchedFrame struct {
	sketch patch.Sketch
	size   int
}

func (n *neighbourhood) moveTo(frame int) { n.centre, n.failures = frame, 0 }

// relatives returns the frames that most resemble a sketch, and take up to room
// bytes when unfolded.
func (n *neighbourhood) relatives(old []localFrame, s patch.Sketch, room int) (ranges []Range) {
	const leastReach, mostReach = 4, 128 // frames
	reach := min(leastReach+2*n.failures, mostReach)
	from, to := max(n.centre-reach/4, 0), min(n.centre+reach, len(old))
	maps.DeleteFunc(n.sketched, func(i int, _ sketchedFrame) bool { return max(i-n.centre, n.centre-i) > mostReach })

	type candidate struct{ frame, shared int }
	var candidates []candidate
	for i := from; i < to; i++ {
		// Fewer samples would not save enough.
		if shared := s.Shared(n.sketch(old, i).sketch); shared > len(s)/256 {
			candidates = append(candidates, candidate{i, shared})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return b.shared - a.shared })
	if n.failures++; len(candidates) == 0 || candidates[0].shared <= len(s)/32 {
		return nil
	}
	n.moveTo(candidates[0].frame)
	for _, c := range candidates {
		if size := n.sketched[c.frame].size; size <= room {
			ranges, room = append(ranges, Range{From: old[c.frame].offset, To: old[c.frame].end()}), room-size
		}
	}
	return ranges
}

// sketch returns what is known of an old frame, which is next to nothing if it cannot be read.
func (n *neighbourhood) sketch(old []localFrame, i int) sketchedFrame {
	if n.sketched == nil {
		n.sketched = make(map[int]sketchedFrame)
	}
	if _, ok := n.sketched[i]; !ok {
		n.plain, _ = appendAt(n.plain[:0], old[i].seed.Data, old[i].offset, int64(old[i].size))
		n.unfolded, _ = deflate.Unfold(n.unfolded, n.plain, patch.MaxUnfolded)
		n.sketched[i] = sketchedFrame{patch.NewSketch(n.unfolded), len(n.unfolded)}
	}
	return n.sketched[i]
}
