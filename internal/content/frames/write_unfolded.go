package frames

import (
	"cmp"
	"io"
	"maps"
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/deflate"
	"github.com/flic-icn/flic/internal/content/patch"
)

// A small change to a file alters nearly all of its gzip or zip, so the ordinary delta
// of such a frame saves little. It gets a second try, in which the frame and the old
// frames that resemble it are compared in their unfolded form: see package deflate.
// That takes three stages, which follow.

// needsSecondTry reports whether a frame still costs more than a quarter of its size.
func (j *writeJob) needsSecondTry(d delta) bool { return d.cost > len(j.plain)/4 }

// unfold unfolds and sketches a frame, if it needs a second try and has deflate data.
func (*writer) unfold(j *writeJob) error {
	j.sketch = nil
	if !slices.ContainsFunc(j.deltas, j.needsSecondTry) || !j.hasDeflateData() {
		return nil
	}
	var whole bool
	j.unfolded, whole = deflate.Unfold(j.unfolded, j.plain, patch.MaxUnfolded)
	if whole {
		j.sketch = patch.NewSketch(j.unfolded)
	}
	return nil
}

func (j *writeJob) hasDeflateData() bool {
	// The search is slow. A frame that hardly compresses is likely to be deflate data
	// throughout or not at all, and deflate's blocks are seldom longer than this.
	const sample = 64 << 10
	hardlyCompresses := len(j.raw) > len(j.plain)-len(j.plain)/16
	if hardlyCompresses {
		return deflate.Begins(j.plain[:min(len(j.plain), sample)])
	}
	return deflate.Begins(j.plain)
}

// findSimilar keeps track of where each old stream has what the new one is at, and looks
// there for frames that resemble this frame's sketch. It must take the frames in order.
func (z *writer) findSimilar(j *writeJob) error {
	for i, p := range z.patches {
		d := &j.deltas[i]
		if number, isOld := p.oldIndex.find(j.hash); isOld {
			p.nearby.moveTo(number)
		} else if d.parts != nil {
			largest := slices.MaxFunc(d.parts, func(a, b part) int { return cmp.Compare(a.size, b.size) })
			number, _ = p.oldIndex.findID(largest.frame)
			p.nearby.moveTo(number)
		}
		d.similar = nil
		if j.sketch != nil && j.needsSecondTry(*d) {
			d.similar = p.nearby.search(p.old, p.oldIndex.frames, j.sketch, patch.Window-len(j.unfolded))
		}
	}
	return nil
}

// makeUnfoldedDeltas improves on the frame's deltas where similar frames were found.
func (z *writer) makeUnfoldedDeltas(j *writeJob) error {
	for i, p := range z.patches {
		if err := p.makeUnfoldedDelta(&j.deltas[i], j, z.encoders); err != nil {
			return err
		}
	}
	return nil
}

func (p *patchWriter) makeUnfoldedDelta(d *delta, j *writeJob, free encoders) (err error) {
	if len(d.similar) == 0 {
		return nil
	}
	encoder := <-free
	defer func() { free <- encoder }()
	parts := p.readDictionary(encoder, d.similar, maxDictionary)
	if len(parts) == 0 {
		return nil
	}
	encoder.raw, err = encoder.AppendUnfolded(encoder.raw[:0], encoder.dictionary, j.unfolded)
	d.offer(parts, encoder.raw)
	return err
}

// A neighbourhood is the old frames around the last one that a new frame resembled.
// Unfolding a whole old stream would slow every publisher, so only these are sketched.
// It widens by a few frames with each search that fails.
type neighbourhood struct {
	// centre is the number of that old frame, and failures counts the searches since.
	centre, failures int
	sketches         map[int]sketchedFrame
	plain, unfolded  []byte
}

// A sketchedFrame stands for an old frame's unfolded form, of size bytes.
type sketchedFrame struct {
	sketch patch.Sketch
	size   int
}

func (n *neighbourhood) moveTo(number int) { n.centre, n.failures = number, 0 }

// search returns the places of the old frames that most resemble a sketch, and that
// take up to room bytes when unfolded.
func (n *neighbourhood) search(data io.ReaderAt, old []frame, s patch.Sketch, room int) (places []span.Range) {
	const leastReach, mostReach = 4, 128 // in frames
	maps.DeleteFunc(n.sketches, func(i int, _ sketchedFrame) bool {
		return i < n.centre-mostReach || i > n.centre+mostReach
	})
	reach := min(leastReach+2*n.failures, mostReach)
	first, end := max(n.centre-reach/4, 0), min(n.centre+reach, len(old))

	// The best frame must share a 32nd of the samples, and each of the others a 256th.
	// With fewer, a delta would not save enough.
	type candidate struct{ number, shared int }
	var candidates []candidate
	for i := first; i < end; i++ {
		shared := s.Shared(n.sketchOf(data, old, i))
		if shared > len(s)/256 {
			candidates = append(candidates, candidate{i, shared})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return b.shared - a.shared })
	if len(candidates) == 0 || candidates[0].shared <= len(s)/32 {
		n.failures++
		return nil
	}

	n.moveTo(candidates[0].number)
	for _, c := range candidates {
		size := n.sketches[c.number].size
		if size <= room {
			places = append(places, old[c.number].place())
			room -= size
		}
	}
	return places
}

// sketchOf returns the sketch of an old frame, which is empty if that cannot be read.
func (n *neighbourhood) sketchOf(data io.ReaderAt, old []frame, i int) patch.Sketch {
	if n.sketches == nil {
		n.sketches = make(map[int]sketchedFrame)
	}
	if _, ok := n.sketches[i]; !ok {
		n.plain, _ = appendAt(n.plain[:0], data, old[i].place())
		n.unfolded, _ = deflate.Unfold(n.unfolded, n.plain, patch.MaxUnfolded)
		n.sketches[i] = sketchedFrame{patch.NewSketch(n.unfolded), len(n.unfolded)}
	}
	return n.sketches[i].sketch
}
