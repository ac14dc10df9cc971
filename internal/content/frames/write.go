package frames

import (
	"cmp"
	"context"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/patch"
)

// Options say what to write besides the frames. The zero value works.
type Options struct {
	// Old are up to MaxPatches plain streams to make patches from, the newest
	// first. They are read from several goroutines, and must not change.
	Old []*io.SectionReader
	// Unreadable, if set, is told of one of Old that gets no patch, since reading
	// it failed.
	Unreadable func(i int, err error)

	// After, if set, is the end of a raw stream that the output is to follow, so
	// that the two together are one. Sum must then have been given its plain bytes,
	// and Old must be empty.
	After End
	// Sum, if set, is given the plain bytes.
	Sum sha256x2.Digest
	// Tail, if set, takes the place of the output for the last frame, which has what
	// readers look at first: the trailer, and the newest patch or else the table.
	Tail io.Writer
	// Sizes are those of After, or else by default 128 and 384 KiB.
	Sizes Sizes

	// Cipher, if set, seals the stream. With After, it must have the key of that.
	Cipher *cipher.Stream
	// Stored leaves the frames uncompressed.
	Stored bool
}

// A writer turns one plain stream into a raw one.
type writer struct {
	out      output
	sum      sha256x2.Digest
	table    treeWriter
	zstd     *zstd.Encoder
	stored   bool
	cipher   *cipher.Stream
	patches  []*patchWriter
	encoders encoders
}

// A writeJob is one frame on its way out.
type writeJob struct {
	plainFrame
	raw    []byte
	sealed []byte  // raw as it is written, if the stream is sealed
	deltas []delta // one for each patch
	// If the frame has deflate data to compare, unfolded is its unfolded form, and sketch
	// a sample of that. Otherwise sketch is nil.
	sketch   patch.Sketch
	unfolded []byte
}

// Write reads r to its end and writes its raw stream to w, in bounded memory.
// Each frame is one call of w. It returns the size of the whole plain stream, and
// the end of the raw one.
func Write(ctx context.Context, w io.Writer, r io.Reader, o Options) (size int64, end End, err error) {
	z := &writer{out: output{w: w}, sum: o.Sum, stored: o.Stored, cipher: o.Cipher}
	if o.Cipher != nil {
		z.out.key = o.Cipher.Key
	}
	if z.sum == nil {
		z.sum = sha256x2.New()
	}
	sizes := cutting{cmp.Or(o.Sizes, defaultSizes()), z.out.key}
	if o.After != nil {
		sizes, err = z.resume(o.After)
	} else {
		err = z.readOld(ctx, sizes, &o)
	}
	if err != nil {
		return 0, nil, err
	}
	z.zstd, err = zstd.NewWriter(nil, zstd.WithEncoderConcurrency(workers()), zstd.WithWindowSize(maxFrame/2),
		zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true), zstd.WithZeroFrames(true),
		zstd.WithAllLitEntropyCompression(true)) // or else text without repeats, such as base64, stays as it is
	if err != nil {
		return 0, nil, err
	}
	stages := []stage[writeJob]{inOrder(z.addToSum), onAllCores(z.compress)}
	if len(z.patches) > 0 {
		stages = append(stages, onAllCores(z.unfold), inOrder(z.findSimilar), onAllCores(z.makeUnfoldedDeltas))
	}
	jobs := newPipeline(ctx, new(sync.Pool), z.emit, stages...)
	err = jobs.finish(sizes.cutter().Split(r, func(frame []byte) error {
		return jobs.add(func(j *writeJob) { j.plain = append(j.plain[:0], frame...) })
	}))
	if err != nil {
		return 0, nil, err
	}
	return z.finish(sizes, o.Tail)
}

// readOld starts a patch for each old stream that can be read.
func (z *writer) readOld(ctx context.Context, sizes cutting, o *Options) error {
	if len(o.Old) > MaxPatches {
		return fail.Invalid("a version can have %d patches at most", MaxPatches)
	}
	for i, old := range o.Old {
		p, err := newPatchWriter(ctx, sizes, old, len(o.Old))
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case err == nil:
			z.patches = append(z.patches, p)
		case o.Unreadable != nil:
			o.Unreadable(i, err)
		}
	}
	z.encoders = newEncoders()
	return nil
}

func (z *writer) addToSum(j *writeJob) error {
	j.addTo(z.sum)
	return nil
}

func (z *writer) compress(j *writeJob) error {
	j.finishHash()
	if z.stored {
		j.raw = patch.AppendStored(j.raw[:0], j.plain)
	} else {
		j.raw = z.zstd.EncodeAll(j.plain, j.raw[:0])
	}
	if z.cipher != nil {
		j.sealed = z.cipher.Seal(j.sealed[:0], cipher.Frame, j.raw)
	}
	if j.deltas == nil {
		j.deltas = make([]delta, len(z.patches))
	}
	for i, p := range z.patches {
		if err := p.makeDelta(&j.deltas[i], j, z.encoders); err != nil {
			return err
		}
	}
	return nil
}

func (z *writer) emit(j *writeJob) (err error) {
	e := entry{kind: kindFrame, size: int64(len(j.plain)), hash: j.hash}
	frame := j.raw
	if z.cipher != nil {
		frame = j.sealed
	}
	e.raw, err = z.out.write(frame)
	if err != nil {
		return err
	}
	for i, p := range z.patches {
		if err := p.add(&z.out, &e, &j.deltas[i]); err != nil {
			return err
		}
	}
	return z.table.add(&z.out, e, nil)
}

// finish writes the tables and the trailer. The newest patch comes last, since
// it then shares packets with the trailer.
func (z *writer) finish(sizes cutting, tail io.Writer) (size int64, end End, err error) {
	if z.out.offset == 0 && z.cipher == nil {
		// Tools know zstd by a frame of data at the start.
		if _, err := z.out.write(z.zstd.EncodeAll(nil, nil)); err != nil {
			return 0, nil, err
		}
	}
	t := trailer{sizes: sizes, sum: flic.Hash(z.sum.Sum(nil)), table: z.table.finish(&z.out)}
	for _, p := range slices.Backward(z.patches) {
		if err := z.out.flush(); err != nil {
			return 0, nil, err
		}
		if err := p.flushPending(&z.out); err != nil {
			return 0, nil, err
		}
		if p.saved > 0 {
			t.patches = slices.Insert(t.patches, 0, patchHead{p.oldSum, p.tree.finish(&z.out)})
		}
	}
	if z.cipher != nil {
		z.out.hold(z.cipher.AppendEnd(nil, t.append(nil)))
	} else {
		z.out.hold(t.append(nil))
	}
	if tail != nil {
		z.out.w = tail
	}
	err = z.out.flush()
	return t.table.size, newEnd(t, z.table.top(), z.out.offset), err
}
