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

// Options say what to write besides the frames. The zero value works.
type Options struct {
	// Old are up to MaxPatches plain streams to make patches from, the newest
	// first. They are read from several goroutines, and must not change.
	Old []*io.SectionReader
	// Unreadable, if set, is told of one of Old that gets no patch, since reading
	// it failed.
	Unreadable func(i int, err error)

	// Last, if set, is the last version. If there are any Old, the first is its plain stream.
	Last *Reader
	// Links is the most links that the chain may have. The first is the newest patch
	// of Last, and the others are its links.
	Links int
	// Same is where the new plain stream equals that of Last, in order and apart.
	// The input then has only the bytes between those stretches. The frames that lie
	// within them are neither read nor compressed, and come out as they would without Same.
	Same []span.Stretch
	// SearchAll reads those stretches of Last after all, in order to find copies of them
	// among the new bytes. That can only make the patch smaller.
	SearchAll bool
	// Keep, if set, is called in place of writing a range of Last's raw stream: once for
	// each frame, and for each stretch of a link.
	Keep func(raw span.Range) error

	// NoSum writes revision 2, which has no SHA-256 of the plain stream, and cannot be
	// appended to.
	NoSum bool
	// After, if set, is the end of a raw stream that the output is to follow, so
	// that the two together are one. Sum must then have been given its plain bytes,
	// and Old must be empty.
	After End
	// Sum, if set, is given the plain bytes, unless NoSum is set.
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

// Written describes a stream that has been written.
type Written struct {
	// Size and ID are those of the whole plain stream.
	Size int64
	ID   flic.Hash
	// End is nil with NoSum.
	End End
	// Reach is from how many versions back a reader gets a small update: one if there is
	// a patch from Last, and one more for each link.
	Reach int
}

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

// finish writes the chain, the table, the patches and the trailer. The newest patch comes
// last, since it then shares packets with the trailer.
func (z *writer) finish(ctx context.Context) (_ Written, err error) {
	if z.out.offset == 0 && z.Cipher == nil {
		// Tools know zstd by a frame of data at the start.
		if _, err := z.out.write(z.zstd.EncodeAll(nil, nil)); err != nil {
			return Written{}, err
		}
	}
	for _, p := range z.patches {
		if err := p.flushPending(&z.out); err != nil {
			return Written{}, err
		}
	}
	t := trailer{cutting: z.cutting, id: flic.Hash(z.sum.Sum(nil))}
	var reach int
	if z.fromLast != nil && z.fromLast.saved > 0 {
		links := z.chooseLinks(ctx)
		if err := z.writeChain(&t, links); err != nil {
			return Written{}, err
		}
		reach = 1 + len(links)
	}
	t.table = z.table.finish(&z.out)
	for _, p := range slices.Backward(z.patches) {
		if p.saved <= 0 {
			continue
		}
		if err := z.out.flush(); err != nil {
			return Written{}, err
		}
		t.hidePatches = t.hidePatches || p.hasNative && t.revision == revision1
		t.patches = slices.Insert(t.patches, 0, patchHead{p.oldIndex.id, p.tree.finish(&z.out)})
	}
	err = z.writeTrailer(&t)
	return Written{Size: t.table.size, ID: t.id, End: newEnd(t, z.table.top(), z.out.offset), Reach: reach}, err
}

func (z *writer) writeTrailer(t *trailer) error {
	if z.Cipher != nil {
		z.out.hold(z.Cipher.AppendEnd(nil, t.append(nil)))
	} else {
		z.out.hold(t.append(nil))
	}
	if z.Tail != nil {
		z.out.w = z.Tail
	}
	return z.out.flush()
}
