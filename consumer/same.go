package consumer

import (
	"io"
	"iter"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/frames"
)

// maxCompared is the most that SameAt reads of each side.
const maxCompared = 16 << 20

// SameAt reports whether the size bytes at offset are those that other has at otherOffset. It is
// for telling cheaply whether a file has changed from one version to the next. It goes by the
// publisher's hashes where it can. If that leaves more than 16 MiB to read, it reports false.
func (r *Reader) SameAt(offset int64, other *Reader, otherOffset, size int64) (bool, error) {
	if min(offset, otherOffset, size) < 0 || size > r.Size()-offset || size > other.Size()-otherOffset {
		return false, fail.Invalid("the bytes to compare do not lie within both objects")
	}
	ours, theirs := r.object.Digest(), other.object.Digest()
	if size == r.Size() && size == other.Size() && !ours.IsZero() && !theirs.IsZero() {
		return ours == theirs, nil
	}
	shift := otherOffset - offset
	var compared int64
	for part, err := range r.object.unshared(span.At(offset, size), other.object, shift) {
		compared += part.Len()
		if err != nil || compared > maxCompared {
			return false, r.object.named(err)
		}
		same, err := holdsExactly(io.NewSectionReader(r, part.From, part.Len()), func(w io.Writer) error {
			_, err := io.Copy(w, io.NewSectionReader(other, part.From+shift, part.Len()))
			return err
		})
		if !same || err != nil {
			return false, err
		}
	}
	return true, nil
}

// unshared yields the parts of a range that no hash shows to be in other too, shift bytes further on.
func (o *Object) unshared(want span.Range, other *Object, shift int64) iter.Seq2[span.Range, error] {
	ours, ok := o.content.Source.(*frames.Reader)
	theirs, otherOK := other.content.Source.(*frames.Reader)
	if ok && otherOK {
		return ours.Unshared(o.ctx, want, theirs, shift)
	}
	return func(yield func(span.Range, error) bool) { yield(want, nil) }
}
