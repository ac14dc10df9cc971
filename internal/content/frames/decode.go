package frames

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/patch"
)

var errWrongHash = errors.New("it gives bytes that do not have the stated hash")

// decode gives a job its plain bytes, and checks their hash. It leaves that check to
// emit where the second lane of the whole stream's sum can do it at almost no cost.
func (d *read) decode(j *readJob) error {
	j.unchecked = false
	if j.plain = j.cached; j.plain != nil {
		return nil
	}
	size := j.size
	if j.frame != nil {
		size = int64(j.frame.size)
	}
	whole := j.want.From <= j.offset && j.offset+size <= j.want.To
	j.unchecked = whole && j.sources == nil && d.sum != nil && d.sum.Paired()

	var err error
	switch {
	case j.frame != nil:
		var ok bool
		j.plainBuffer, ok = appendAt(j.plainBuffer[:0], j.frame.seed.Data, j.frame.offset, size)
		if j.plain = j.plainBuffer; !ok || !j.unchecked && sha256.Sum256(j.plain) != j.frame.hash {
			return changedError{j.frame}
		}
		return nil
	case j.kind == kindDelta:
		err = d.applyDelta(j)
	default:
		if err = d.expand(j); err != nil {
			err = j.verifyError(err)
		}
	}
	if err == nil && !whole {
		// The next read is likely to want the rest.
		d.reader.frames.put(j.hash, bytes.Clone(j.plain), len(j.plain))
	}
	return err
}

// verifyError returns the error for a frame or a delta that is not what its entry says.
func (j *readJob) verifyError(why error) error {
	what := "frame"
	if j.kind == kindDelta {
		what = "patch"
	}
	return fail.Verify("the %s at byte %d of the compressed stream is false: %w", what, j.entry.raw.From, why)
}

// applyDelta reports a delta that fails as false only if the seeds still have the
// frames that it names. Otherwise the error is a changedError.
func (d *read) applyDelta(j *readJob) error {
	if d.expand(j) == nil {
		return nil
	}
	for _, source := range j.sources {
		var ok bool
		if j.dictionary, ok = source.read(j.dictionary); !ok {
			return changedError{source}
		}
	}
	// A seed may have differed during the first try, and been changed back since.
	err := d.expand(j)
	if _, changed := errors.AsType[changedError](err); err == nil || changed {
		return err
	}
	return j.verifyError(err)
}

// expand gives a frame or a delta its plain bytes, and checks them unless that is left to emit.
func (d *read) expand(j *readJob) error {
	if j.plain = nil; j.kind == kindFrame {
		j.plain = patch.JoinStored(j.raw, int(j.size))
	}
	if j.plain == nil {
		if err := d.decompress(j); err != nil {
			return err
		}
	}
	if !j.unchecked && sha256.Sum256(j.plain) != j.hash {
		return errWrongHash
	}
	return nil
}

func (d *read) decompress(j *readJob) (err error) {
	j.dictionary = j.dictionary[:0]
	for i, source := range j.sources {
		var ok bool
		if j.dictionary, ok = appendAt(j.dictionary, source.seed.Data, source.offset+j.parts[i].offset, j.parts[i].size); !ok {
			return changedError{source}
		}
	}
	decoder := take[patch.Decoder](&d.reader.decoders)
	defer d.reader.decoders.Put(decoder)
	if j.plain, err = decoder.Apply(j.plainBuffer, j.dictionary, j.raw, int(j.size)); err == nil {
		j.plainBuffer = j.plain
	}
	return err
}

// emit delivers what is wanted of a job.
func (d *read) emit(j *readJob) error {
	b := j.plain[d.From-j.offset : min(int64(len(j.plain)), j.want.To-j.offset)]
	if err := d.addToSum(j, b); err != nil {
		return err
	}
	if d.From += int64(len(b)); d.sum != nil && d.From == d.To && flic.Hash(d.sum.Sum(nil)) != d.reader.sum {
		return fail.Verify("the decompressed bytes do not have the digest that is stated for them, %v", d.reader.sum)
	}
	n, err := d.Output.Write(b)
	if err == nil && n < len(b) {
		err = io.ErrShortWrite
	}
	if d.Reused != nil && (j.frame != nil || j.sources != nil) {
		d.Reused(n)
	}
	return err
}

// addToSum adds b to the sum of the whole. If j is unchecked, b is all of j.plain, and
// is added only if it has the right hash.
func (d *read) addToSum(j *readJob, b []byte) error {
	switch f := (plainFrame{plain: b}); {
	case d.sum == nil:
	case !j.unchecked:
		d.sum.Write(b)
	case j.frame != nil:
		if !f.addIfHashIs(j.frame.hash, d.sum) {
			return changedError{j.frame}
		}
	case !f.addIfHashIs(j.hash, d.sum):
		return j.verifyError(errWrongHash)
	}
	return nil
}
