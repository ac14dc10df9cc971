package frames

import (
	"context"
	"io"
	"slices"
)

// A Seed is local plain bytes that may resemble those that are wanted. It is not
// trusted: one that is unrelated, unreadable or changing costs only time.
type Seed struct {
	// Data is read from several goroutines.
	Data *io.SectionReader
	// InPlace says that Data can match only where it lies, which is at Offset in the
	// plain stream. That saves searching it.
	InPlace bool
	Offset  int64
}

// maxChanges is how often a seed may be found to have changed before it is given up.
const maxChanges = 4

type seed struct {
	Seed
	changes int
}

// seeds are all that one read may take bytes from.
type seeds struct {
	index
	all []*seed
	// same is the frames of a seed that equals the whole plain stream, if any does.
	same []localFrame
	// patches are the top pages of those that may help, the likeliest first.
	patches []entry
	buffer  []byte
}

func (r *Reader) readSeeds(ctx context.Context, given []Seed) (*seeds, error) {
	s := new(seeds)
	exact := -1
	for _, g := range given {
		seed, start := &seed{Seed: g}, len(s.list)
		if s.all = append(s.all, seed); g.InPlace || s.same != nil {
			continue
		}
		// What comes before an error is still of use.
		sum, _ := s.add(ctx, r.sizes, seed, nil)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if sum.IsZero() {
			continue
		}
		if sum == r.sum && g.Data.Size() == r.Size() {
			s.same = s.list[start:]
		}
		if i := slices.IndexFunc(r.patches, func(p patchHead) bool { return p.old == sum }); i >= 0 && (exact < 0 || i < exact) {
			exact = i
		}
	}
	for i, p := range r.patches {
		if len(s.list) > 0 && (exact < 0 || i == exact) {
			s.patches = append(s.patches, p.top)
		}
	}
	return s, nil
}

// frame finds the plain bytes of a frame or a delta, which belong at offset. It
// also looks at that very place, since an append or an interruption ends a frame
// where cutting would not.
func (s *seeds) frame(e *entry, offset int64) []localFrame {
	if i, ok := s.find(e.hash); ok && int64(s.list[i].size) == e.size {
		return s.list[i : i+1]
	}
	for _, seed := range s.all {
		f := localFrame{hash: e.hash, seed: seed, offset: offset - seed.Offset, size: int32(e.size)}
		if !f.usable() || f.offset < 0 || f.end() > seed.Data.Size() {
			continue
		}
		var ok bool
		if s.buffer, ok = f.read(s.buffer); ok {
			return []localFrame{f}
		}
	}
	return nil
}

// run finds the frames of a copy.
func (s *seeds) run(e *entry) []localFrame {
	i, ok := s.findID(e.first)
	if !ok || i+e.count > len(s.list) {
		return nil
	}
	if run := s.list[i : i+e.count]; covers(run, e.size) && hashOfRun(run) == e.hash {
		return run
	}
	return nil
}

// covers reports whether all of run is usable, and has size bytes.
func covers(run []localFrame, size int64) bool {
	for i := range run {
		if size -= int64(run[i].size); !run[i].usable() {
			return false
		}
	}
	return size == 0
}

// sources finds the frame of each part of a delta, or returns nil.
func (s *seeds) sources(e *entry) []*localFrame {
	var sources []*localFrame
	for _, p := range e.parts {
		i, ok := s.findID(p.frame)
		if !ok || p.offset+p.size > int64(s.list[i].size) {
			return nil
		}
		sources = append(sources, &s.list[i])
	}
	return sources
}

// A changedError says that a seed no longer has a frame.
type changedError struct{ frame *localFrame }

func (changedError) Error() string { return "a seed has changed" }
