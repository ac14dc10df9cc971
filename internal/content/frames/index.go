package frames

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/content/patch"
)

// maxIndexed returns how many frames an index holds. By default that is about
// 256 GiB of plain bytes, in less than 100 MiB. A stream that states tiny frames
// cannot make a small seed take as much.
func (s Sizes) maxIndexed() int { return min(1<<20, 128*s.Min) }

// A localFrame is where a seed had a frame's plain bytes when it was looked at.
type localFrame struct {
	hash   flic.Hash
	seed   *seed
	offset int64
	size   int32
	// changed is set once the bytes have been found to differ.
	changed bool
}

func (f *localFrame) end() int64 { return f.offset + int64(f.size) }

func (f *localFrame) usable() bool { return !f.changed && f.seed.changes < maxChanges }

// read returns the frame's bytes, in buffer if that has room, and reports
// whether they still have its hash.
func (f *localFrame) read(buffer []byte) ([]byte, bool) {
	buffer, ok := appendAt(buffer[:0], f.seed.Data, f.offset, int64(f.size))
	return buffer, ok && sha256.Sum256(buffer) == f.hash
}

// appendAt appends size bytes of r from offset on, or else none.
func appendAt(dst []byte, r io.ReaderAt, offset, size int64) (_ []byte, ok bool) {
	more := slices.Grow(dst, int(size))[:len(dst)+int(size)]
	if n, _ := r.ReadAt(more[len(dst):], offset); int64(n) < size {
		return more[:len(dst)], false
	}
	return more, true
}

func hashOfRun(run []localFrame) flic.Hash {
	sum := sha256.New()
	for i := range run {
		sum.Write(run[i].hash[:])
	}
	return flic.Hash(sum.Sum(nil))
}

// An index finds the frames of plain streams by their hashes. Whoever writes a
// patch and whoever reads it cut the old stream alike, so neither needs its table.
type index struct {
	list []localFrame
	// first is the earliest place in list of each id.
	first map[frameID]int32
}

func (x *index) findID(id frameID) (i int, ok bool) {
	first, ok := x.first[id]
	return int(first), ok && x.list[first].usable()
}

func (x *index) find(hash flic.Hash) (i int, ok bool) {
	i, ok = x.findID(idOf(hash))
	return i, ok && x.list[i].hash == hash
}

var errIndexFull = errors.New("the index is full")

func (x *index) append(f localFrame, most int) error {
	if len(x.list) >= most {
		return errIndexFull
	}
	if _, ok := x.first[idOf(f.hash)]; !ok {
		x.first[idOf(f.hash)] = int32(len(x.list))
	}
	x.list = append(x.list, f)
	return nil
}

// add cuts a seed into frames and adds them, and its marks to marks if that is
// not nil. It returns the seed's SHA-256, or zero if it had no room for all.
func (x *index) add(ctx context.Context, sizes Sizes, s *seed, marks *patch.Index) (flic.Hash, error) {
	type job struct {
		plainFrame
		offset int64
		marks  []patch.Mark
	}
	if x.first == nil {
		x.first = make(map[frameID]int32)
	}
	sum := sha256x2.New()
	addToSum := func(j *job) error {
		j.addTo(sum)
		return nil
	}
	mark := func(j *job) error {
		if j.finishHash(); marks != nil {
			j.marks = marks.Marks(j.marks[:0], j.plain, j.offset)
		}
		return nil
	}
	emit := func(j *job) error {
		if marks != nil {
			marks.Add(j.marks)
		}
		return x.append(localFrame{hash: j.hash, seed: s, offset: j.offset, size: int32(len(j.plain))}, sizes.maxIndexed())
	}
	p := newPipeline(ctx, new(sync.Pool), emit, inOrder(addToSum), onAllCores(mark))
	var offset int64
	err := p.finish(sizes.cutter().Split(io.NewSectionReader(s.Data, 0, s.Data.Size()), func(frame []byte) error {
		return p.add(func(j *job) {
			j.plain, j.offset = append(j.plain[:0], frame...), offset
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
