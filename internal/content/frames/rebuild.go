package frames

import (
	"cmp"
	"context"
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/patch"
)

// A chain rebuilds the frames of one batch at a time. Each is made once, and
// stays on the shelf until its last user is done.

// countUsers prepares to rebuild the frames that have been chosen. It returns how many
// frames that takes, with those on the way.
func (c *chain) countUsers() (used int64) {
	for _, r := range slices.Backward(c.frames) {
		if r.users > 0 {
			r.dropped = false // since it is made in any case
		}
		if r.isWanted() {
			r.users++
			c.pending = append(c.pending, r)
		}
		if r.users == 0 {
			continue
		}
		used++
		for _, b := range r.bases {
			if b.rebuilt != nil {
				b.rebuilt.users++
			}
		}
	}
	slices.SortFunc(c.pending, func(a, b *rebuildable) int { return cmp.Compare(a.until, b.until) })
	return used
}

// prepare rebuilds the frames that a batch takes from c, which may be nil. The steps
// then have them as if from a seed.
func (c *chain) prepare(jobs *pipeline[readJob], batch []step) error {
	var queue []*rebuildable
	for _, s := range batch {
		if s.rebuilt != nil {
			queue = s.rebuilt.enqueue(queue)
		}
	}
	if len(queue) > 0 {
		if err := jobs.wait(); err != nil { // as those may be reading from the shelf
			return err
		}
		for len(c.pending) > 0 && c.pending[0].until <= batch[0].want.From {
			c.release(c.pending[0])
			c.pending = c.pending[1:]
		}
		if err := c.rebuild(jobs.ctx, queue); err != nil {
			return err
		}
	}
	for i, s := range batch {
		if s.rebuilt != nil {
			batch[i].inSeed = s.rebuilt.made.alone()
		}
	}
	return nil
}

// enqueue appends r and all that it needs, as far as they have not been asked for.
func (r *rebuildable) enqueue(queue []*rebuildable) []*rebuildable {
	if r.queued {
		return queue
	}
	r.queued = true
	for _, b := range r.bases {
		if b.rebuilt != nil {
			queue = b.rebuilt.enqueue(queue)
		}
	}
	return append(queue, r)
}

func (c *chain) release(r *rebuildable) {
	r.users--
	if r.users == 0 && r.made.seed != nil {
		c.shelf.remove(r.made)
		r.made = shelved{}
	}
}

// A rebuildJob makes one frame.
type rebuildJob struct {
	readJob
	frame *rebuildable
}

// rebuild fetches the deltas of some frames, and puts those on the shelf.
func (c *chain) rebuild(ctx context.Context, queue []*rebuildable) error {
	slices.SortFunc(queue, func(a, b *rebuildable) int {
		return cmp.Or(a.generation-b.generation, a.number-b.number)
	})
	jobs := newPipeline(ctx, &c.jobs, c.shelve, onAllCores(c.apply))
	return jobs.finish(c.feed(jobs, queue))
}

func (c *chain) feed(jobs *pipeline[rebuildJob], queue []*rebuildable) (err error) {
	var deltas [][]byte
	for i, r := range queue {
		if len(deltas) == 0 {
			deltas, err = span.Gather(jobs.ctx, c.reader.raw, firstDeltas(queue[i:])...)
			if err != nil {
				return err
			}
		}
		if i > 0 && r.generation > queue[i-1].generation {
			if err := jobs.wait(); err != nil { // for its bases
				return err
			}
		}
		in := input{step: r.step(), raw: deltas[0]}
		if err := jobs.add(func(j *rebuildJob) { j.input, j.frame = in, r }); err != nil {
			return err
		}
		deltas = deltas[1:]
	}
	return nil
}

// firstDeltas returns the places of as many deltas as are fetched together.
func firstDeltas(queue []*rebuildable) (places []span.Range) {
	var size int64
	for i := 0; i < len(queue) && size < batchDeltas; i++ {
		places = append(places, queue[i].located())
		size += places[i].Len()
	}
	return places
}

// step returns the step that applies r's delta. Its bases must have been made.
func (r *rebuildable) step() *step {
	s := &step{placedEntry: placedEntry{entry: r.entry}, bases: make([]seedFrame, len(r.bases))}
	for i, b := range r.bases {
		s.bases[i] = b.inSeed
		if b.rebuilt != nil {
			s.bases[i] = b.rebuilt.made.seedFrame
		}
	}
	return s
}

func (c *chain) apply(j *rebuildJob) error {
	if err := j.unseal(c.reader.Cipher); err != nil {
		return j.isFalse(err)
	}
	decoder := take[patch.Decoder](&c.reader.decoders)
	defer c.reader.decoders.Put(decoder)
	return j.applyDelta(decoder)
}

func (c *chain) shelve(j *rebuildJob) (err error) {
	for _, b := range j.frame.bases {
		if b.rebuilt != nil {
			c.release(b.rebuilt)
		}
	}
	j.frame.made, err = c.shelf.put(j.frame.hash, j.plain)
	if err != nil {
		return changedError{} // the table can do without a shelf
	}
	return nil
}
