package frames

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/content/patch"
)

// maxIndexed returns how many frames an index holds. By default that is about
// 256 GiB of plain bytes, in less than 100 MiB. A stream that states tiny frames
// cannot make a small seed take as much.
func (s Sizes) maxIndexed() int { return min(1<<20, 128*s.Min) }

// An index finds the frames of plain streams by their hashes. Whoever writes a
// patch and whoever reads it cut the old stream alike, so neither needs its table.
type index struct {
	frames []seedFrame
	// firstWith gives, for each id, the earliest of the frames that has it.
	firstWith map[frameID]int32
}

func (x *index) findID(id frameID) (i int, ok bool) {
	first, ok := x.firstWith[id]
	return int(first), ok && x.frames[first].usable()
}

func (x *index) find(hash flic.Hash) (i int, ok bool) {
	i, ok = x.findID(idOf(hash))
	return i, ok && x.frames[i].hash == hash
}

func (x *index) addFrame(f seedFrame) {
	if x.firstWith == nil {
		x.firstWith = make(map[frameID]int32)
	}
	if _, ok := x.firstWith[idOf(f.hash)]; !ok {
		x.firstWith[idOf(f.hash)] = int32(len(x.frames))
	}
	x.frames = append(x.frames, f)
}

// An indexJob is one frame of a seed on its way into an index.
type indexJob struct {
	plainFrame
	offset int64
	marks  []patch.Mark
}

var errIndexFull = errors.New("the index is full")

// addSeed cuts a seed into frames and adds them. If marks is not nil, it adds the seed's
// marks to that. It returns the seed's SHA-256, or zero if there was no room for all of it.
func (x *index) addSeed(ctx context.Context, sizes cutting, seed *watchedSeed, marks *patch.Index) (flic.Hash, error) {
	sum := sha256x2.New()
	addToSum := func(j *indexJob) error {
		j.addTo(sum)
		return nil
	}
	hashAndMark := func(j *indexJob) error {
		j.finishHash()
		if marks != nil {
			j.marks = marks.Marks(j.marks[:0], j.plain, j.offset)
		}
		return nil
	}
	emit := func(j *indexJob) error {
		if marks != nil {
			marks.Add(j.marks)
		}
		if len(x.frames) >= sizes.maxIndexed() {
			return errIndexFull
		}
		x.addFrame(seedFrame{hash: j.hash, seed: seed, offset: j.offset, size: int32(len(j.plain))})
		return nil
	}

	jobs := newPipeline(ctx, new(sync.Pool), emit, inOrder(addToSum), onAllCores(hashAndMark))
	var offset int64
	err := jobs.finish(sizes.cutter().Split(io.NewSectionReader(seed.Data, 0, seed.Data.Size()), func(frame []byte) error {
		return jobs.add(func(j *indexJob) {
			j.plain = append(j.plain[:0], frame...)
			j.offset = offset
			offset += int64(len(frame))
		})
	}))
	switch {
	case errors.Is(err, errIndexFull):
		return flic.Hash{}, nil
	case err != nil:
		return flic.Hash{}, err
	}
	return flic.Hash(sum.Sum(nil)), nil
}
