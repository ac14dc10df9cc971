package frames

import (
	"bytes"
	"crypto/sha256"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/patch"
)

// A readJob is one frame on its way to the output.
type readJob struct {
	input
	// plain is the result. While it is unchecked, nobody has compared it with its hash.
	plain     []byte
	unchecked bool
	// The job keeps these buffers from one frame to the next.
	rawBuffer, openedBuffer, plainBuffer, dictionary []byte
}

// An input says which frame a job is to make, and from what.
type input struct {
	step *step
	// place is where the frame lies in the plain stream. A copy's step has several frames.
	place span.Range
	// inSeed is set if a seed has the frame, and raw if the frame or its delta was
	// fetched. With neither, the step has it from the cache.
	inSeed *seedFrame
	raw    []byte
}

// hash returns the hash that the frame's plain bytes must have.
func (in *input) hash() flic.Hash {
	if in.inSeed != nil {
		return in.inSeed.hash
	}
	return in.step.hash
}

var errWrongHash = errors.New("it gives bytes that do not have the stated hash")

// isFalse returns the error for a frame or a delta that is not what its entry says.
func (in *input) isFalse(why error) error {
	what := "frame"
	if in.step.kind == kindDelta {
		what = "patch"
	}
	return fail.Verify("the %s at byte %d of the compressed stream is false: %w", what, in.step.located().From, why)
}

// decode gives a job its plain bytes, and checks their hash. It leaves that check to
// emit where the second lane of the whole stream's sum can do it at almost no cost.
func (d *delivery) decode(j *readJob) error {
	if j.step.cached != nil || j.step.inSeed.kept {
		j.plain, j.unchecked = j.step.cached, false
		return nil
	}
	allWanted := j.place.Intersect(j.step.want) == j.place
	isDelta := j.step.bases != nil
	j.unchecked = allWanted && !isDelta && d.whole.pairsHashes()
	if j.inSeed != nil {
		return j.copyFromSeed()
	}

	if err := j.unseal(d.reader.Cipher); err != nil {
		return j.isFalse(err)
	}
	decoder := take[patch.Decoder](&d.reader.decoders)
	defer d.reader.decoders.Put(decoder)
	var err error
	if isDelta {
		err = j.applyDelta(decoder)
	} else {
		err = j.decompress(decoder)
	}
	if err == nil && !allWanted {
		// The next read is likely to want the rest.
		d.reader.frames.Add(j.hash(), bytes.Clone(j.plain), len(j.plain))
	}
	return err
}

// unseal replaces the raw bytes by what they hold, if the stream is sealed.
func (j *readJob) unseal(stream *cipher.Stream) (err error) {
	if stream == nil {
		return nil
	}
	kind := cipher.Frame
	if j.step.kind == kindDelta {
		kind = cipher.Delta
	}
	j.openedBuffer, err = stream.Open(j.openedBuffer, kind, j.raw)
	j.raw = j.openedBuffer
	return err
}

// check compares the plain bytes with their hash, unless that is left to emit.
func (j *readJob) check() error {
	if !j.unchecked && sha256.Sum256(j.plain) != j.hash() {
		return errWrongHash
	}
	return nil
}

func (j *readJob) copyFromSeed() error {
	var ok bool
	j.plainBuffer, ok = j.inSeed.appendTo(j.plainBuffer[:0])
	j.plain = j.plainBuffer
	if !ok || j.check() != nil {
		return changedError{*j.inSeed}
	}
	return nil
}

func (j *readJob) decompress(decoder *patch.Decoder) (err error) {
	j.plain = patch.JoinStored(j.raw, int(j.step.size))
	if j.plain == nil {
		err = j.apply(decoder, nil)
	} else {
		err = j.check()
	}
	if err != nil {
		return j.isFalse(err)
	}
	return nil
}

// applyDelta reports a delta that fails as false only if the seeds still have the
// frames that it names. Otherwise the error is a changedError.
func (j *readJob) applyDelta(decoder *patch.Decoder) error {
	if j.tryDelta(decoder) == nil {
		return nil
	}
	for _, base := range j.step.bases {
		var intact bool
		j.dictionary, intact = base.verify(j.dictionary)
		if !intact {
			return changedError{base}
		}
	}
	// A seed may have differed during the first try, and been changed back since.
	err := j.tryDelta(decoder)
	_, changed := errors.AsType[changedError](err)
	if err == nil || changed {
		return err
	}
	return j.isFalse(err)
}

// tryDelta reads the delta's dictionary from the seeds, and applies the delta to it.
func (j *readJob) tryDelta(decoder *patch.Decoder) error {
	j.dictionary = j.dictionary[:0]
	for i, part := range j.step.parts {
		base := j.step.bases[i]
		var ok bool
		j.dictionary, ok = appendAt(j.dictionary, base.seed.Data, span.At(base.offset+part.offset, part.size))
		if !ok {
			return changedError{base}
		}
	}
	return j.apply(decoder, j.dictionary)
}

// apply makes the plain bytes out of the raw ones, and checks them.
func (j *readJob) apply(decoder *patch.Decoder, dictionary []byte) error {
	plain, err := decoder.Apply(j.plainBuffer, dictionary, j.raw, int(j.step.size))
	if err != nil {
		return err
	}
	j.plain, j.plainBuffer = plain, plain
	return j.check()
}
