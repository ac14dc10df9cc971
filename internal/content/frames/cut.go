package frames

import (
	"context"
	"io"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/chunker"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/patch"
)

// Sizes bound the plain bytes of a frame, except that the last may have fewer.
type Sizes struct{ Min, Max int }

// defaultSizes trade a better ratio against what a small read or edit costs.
func defaultSizes() Sizes { return Sizes{128 << 10, 384 << 10} }

// A cutting is all that the frames of a plain stream, and its ID, depend on.
type cutting struct {
	Sizes
	revision revision
	// key is set if the frames are sealed.
	key *cipher.Key
}

func (c cutting) encoding() encoding { return encoding{c.revision, c.key != nil} }

func (c cutting) cutter() chunker.Cutter {
	cutter := chunker.Gear(c.Min, c.Max)
	if c.key != nil {
		return cutter.WithTable(c.key.Gear())
	}
	return cutter
}

// A cutID is equal for two cuttings if they end the frames in the same places.
type cutID struct {
	Sizes
	commitment flic.Hash
}

func (c cutting) cutID() cutID {
	if c.key == nil {
		return cutID{Sizes: c.Sizes}
	}
	return cutID{c.Sizes, c.key.Commitment()}
}

// A scanJob is one frame of a stream that is being scanned.
type scanJob struct {
	plainFrame
	offset int64
	marks  []patch.Mark
}

// scan cuts a plain stream into frames, gives each to found, and returns the stream's ID.
// If marks is not nil, it adds the stream's marks to that.
func scan(ctx context.Context, r io.Reader, c cutting, marks *patch.Index, found func(frame) error) (flic.Hash, error) {
	sum := sha256x2.New()
	addToSum := func(j *scanJob) error {
		if c.revision == revision1 {
			j.addTo(sum)
		}
		return nil
	}
	hashAndMark := func(j *scanJob) error {
		j.finishHash()
		if marks != nil {
			j.marks = marks.Marks(j.marks[:0], j.plain, j.offset)
		}
		return nil
	}
	emit := func(j *scanJob) error {
		f := frame{j.hash, j.offset, int64(len(j.plain))}
		if c.revision == revision2 {
			addToID(sum, f.hash, f.size)
		}
		if marks != nil {
			marks.Add(j.marks)
		}
		return found(f)
	}

	jobs := newPipeline(ctx, new(sync.Pool), emit, inOrder(addToSum), onAllCores(hashAndMark))
	var offset int64
	err := jobs.finish(c.cutter().Split(r, func(plain []byte) error {
		return jobs.add(func(j *scanJob) {
			j.set(plain)
			j.offset = offset
			offset += int64(len(plain))
		})
	}))
	return flic.Hash(sum.Sum(nil)), err
}
