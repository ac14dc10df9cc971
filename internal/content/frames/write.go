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
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/patch"
)

// A writer turns one plain stream into a raw one.
type writer struct {
	*Options
	cutting cutting
	out     output
	// sum becomes the stream's ID.
	sum      sha256x2.Digest
	table    treeWriter
	zstd     *zstd.Encoder
	patches  []*patchWriter
	encoders encoders
	// fromLast is the one of the patches that is from Last, or nil.
	fromLast *patchWriter
	// frameBytes is the length of all the frames so far, which a first copy fetches.
	frameBytes int64
}

// A writeJob is one frame on its way out.
type writeJob struct {
	plainFrame
	place span.Range
	// kept is where Last has the frame, if it is taken from there. Plain is then empty.
	kept   span.Range
	raw    []byte
	sealed []byte  // raw as it is written, if the stream is sealed
	deltas []delta // one for each patch
	// If the frame has deflate data to compare, unfolded is its unfolded form, and sketch
	// a sample of that. Otherwise sketch is nil.
	sketch   patch.Sketch
	unfolded []byte
}

// Write reads r to its end and writes its raw stream to w, in bounded memory.
// Each frame is one call of w.
func Write(ctx context.Context, w io.Writer, r io.Reader, o Options) (_ Written, err error) {
	z := newWriter(ctx, w, &o)
	last := readLast(ctx, &o, z.cutting)
	if o.After != nil {
		z.cutting, err = z.resume(o.After)
	} else {
		err = z.readOld(ctx, last)
	}
	if err != nil {
		return Written{}, err
	}
	z.zstd, err = zstd.NewWriter(nil, zstd.WithEncoderConcurrency(workers()), zstd.WithWindowSize(maxFrame/2),
		zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true), zstd.WithZeroFrames(true),
		zstd.WithAllLitEntropyCompression(true)) // or else text without repeats, such as base64, stays as it is
	if err != nil {
		return Written{}, err
	}
	stages := []stage[writeJob]{inOrder(z.addToSum), onAllCores(z.compress)}
	if len(z.patches) > 0 {
		stages = append(stages, inOrder(z.followTrails), onAllCores(z.tryGuesses))
		stages = append(stages, onAllCores(z.unfold), inOrder(z.findSimilar), onAllCores(z.makeUnfoldedDeltas))
	}
	jobs := newPipeline(ctx, new(sync.Pool), z.emit, stages...)
	if err := jobs.finish(z.cut(jobs, r, last)); err != nil {
		return Written{}, err
	}
	return z.finish(ctx)
}

func newWriter(ctx context.Context, w io.Writer, o *Options) *writer {
	z := &writer{Options: o, sum: o.Sum, cutting: cutting{Sizes: cmp.Or(o.Sizes, defaultSizes())}}
	if o.Cipher != nil {
		z.cutting.key = o.Cipher.Key
	}
	if o.NoSum {
		z.cutting.revision = revision2
	}
	if o.Sum == nil || o.NoSum {
		z.sum = sha256x2.New()
	}
	z.out = output{w: w, keepRaw: o.Keep, key: z.cutting.key, revision: z.cutting.revision}
	if o.Keep == nil {
		z.out.keepRaw = func(raw span.Range) error { return copyInPieces(ctx, w, o.Last.raw, raw) }
	}
	return z
}

// copyInPieces writes a range of from to w, with one call unless it is longer than any frame.
func copyInPieces(ctx context.Context, w io.Writer, from span.Source, rest span.Range) error {
	for !rest.Empty() {
		piece := rest.Intersect(span.At(rest.From, 2*maxFrame))
		b, err := span.Gather(ctx, from, piece)
		if err != nil {
			return err
		}
		if _, err := w.Write(b[0]); err != nil {
			return err
		}
		rest.From = piece.To
	}
	return nil
}

// readOld starts a patch for each old stream that can be read.
func (z *writer) readOld(ctx context.Context, last *lastVersion) error {
	if len(z.Old) > MaxPatches {
		return fail.Invalid("a version can have %d patches at most", MaxPatches)
	}
	for i, data := range z.Old {
		old, isLast := newOldStream(data, len(z.Old)), i == 0 && last != nil
		var err error
		if isLast && last.index != nil {
			err = old.takeUp(ctx, last, z.SearchAll)
		} else {
			err = old.scan(ctx, z.cutting)
		}
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case err == nil:
			z.patches = append(z.patches, &patchWriter{oldStream: old})
		case z.Unreadable != nil:
			z.Unreadable(i, err)
		}
		if err == nil && isLast {
			z.fromLast = z.patches[0]
		}
	}
	z.encoders = newEncoders()
	return nil
}

// cut starts a job for each frame.
func (z *writer) cut(jobs *pipeline[writeJob], r io.Reader, last *lastVersion) error {
	var offset int64
	start := func(plain []byte, old keptFrame) error {
		return jobs.add(func(j *writeJob) {
			j.set(plain)
			j.hash, j.kept = old.hash, old.raw
			j.place = span.At(offset, cmp.Or(old.size, int64(len(plain))))
			offset = j.place.To
		})
	}
	if last == nil || len(last.same) == 0 {
		return z.cutting.cutter().Split(r, func(plain []byte) error { return start(plain, keptFrame{}) })
	}
	s := &splicer{ctx: jobs.ctx, last: last, fresh: r, mayKeep: z.allPatchesCopy}
	return s.split(z.cutting.cutter(), start)
}

// allPatchesCopy reports whether no patch needs a delta for the frame that has this hash.
func (z *writer) allPatchesCopy(hash flic.Hash) bool {
	return !slices.ContainsFunc(z.patches, func(p *patchWriter) bool {
		_, isOld := p.oldIndex.find(hash)
		return !isOld
	})
}

func (z *writer) addToSum(j *writeJob) error {
	if z.cutting.revision == revision1 {
		j.addTo(z.sum)
	}
	return nil
}

func (z *writer) compress(j *writeJob) error {
	if j.kept.Empty() {
		j.finishHash()
		z.encode(j)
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

func (z *writer) encode(j *writeJob) {
	if z.Stored {
		j.raw = patch.AppendStored(j.raw[:0], j.plain)
	} else {
		j.raw = z.zstd.EncodeAll(j.plain, j.raw[:0])
	}
	if z.Cipher != nil {
		j.sealed = z.Cipher.Seal(j.sealed[:0], cipher.Frame, j.raw)
	}
}

func (z *writer) emit(j *writeJob) (err error) {
	e := entry{kind: kindFrame, size: j.place.Len(), hash: j.hash}
	switch {
	case !j.kept.Empty():
		e.raw, err = z.out.keep(j.kept)
	case z.Cipher != nil:
		e.raw, err = z.out.write(j.sealed)
	default:
		e.raw, err = z.out.write(j.raw)
	}
	if err != nil {
		return err
	}
	z.frameBytes += e.raw.Len()
	if z.cutting.revision == revision2 {
		addToID(z.sum, e.hash, e.size)
	}
	for i, p := range z.patches {
		if err := p.add(&z.out, &e, &j.deltas[i]); err != nil {
			return err
		}
	}
	return z.table.add(&z.out, e, nil)
}
