package folder

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

const bufferSize = 256 << 10

// A Screen sees what goes into a snapshot.
type Screen interface {
	// Contents returns a reader of a file's contents, which it takes from r.
	Contents(it *Item, r io.Reader) io.Reader
	// Failed is told if that reader fails. While the file can still be left out,
	// as early says, it may return nil to leave it out.
	Failed(it *Item, err error, early bool) error
	// Lenient reports whether that reader lets more pass for this file than for others.
	// A file that has passed only so is read again once that ends.
	Lenient(it *Item) bool
	// Packed is told of each item that is in the stream.
	Packed(it *Item)
}

// Memos lead from one stream of a folder to the next. The zero value has all read.
type Memos struct {
	// Last, if set, holds the rows of an earlier stream, which had times if this one has. An
	// entry that is known to be as it was there is neither read nor written.
	Last *memo.Memo
	// Limit, if set, is how many bytes of contents may be read. If more would have to be,
	// Pack only works out what it would find the same.
	Limit int64
	// Rows, if set, must be empty. It gets the rows of this stream.
	Rows *memo.Writer
}

// Packed is what Pack has found.
type Packed struct {
	archive.Totals
	// Same are the parts of the stream that were not written, as the last one has them.
	Same []span.Stretch
	// Kept is how many files lie in those, and Fresh how many bytes the other entries take.
	Kept, Fresh int64
	// OverLimit says that what was written is incomplete, and that Same is a forecast.
	OverLimit bool
	// Vouched is how many of the files need not be read next time, if they stay as they are.
	Vouched int64
}

// Pack writes the stream of src to w. The stream shows the folder as it was at one
// moment: if what it holds is changed, added to or moved meanwhile, Pack fails with
// [steady.ErrChanged] before it ends the stream. It also fails if a file cannot be read.
func Pack(ctx context.Context, w io.Writer, src Source, o Options, screen Screen, m Memos) (Packed, error) {
	buffered := bufio.NewWriterSize(w, bufferSize)
	p := packer{
		ctx: ctx, screen: screen, stream: archive.NewWriter(buffered), buffer: make([]byte, bufferSize),
		last: newLastStream(m.Last), allowance: cmp.Or(m.Limit, math.MaxInt64),
	}
	defer p.stream.Discard()
	seen := witness{rows: m.Rows}
	if seen.rows == nil {
		seen.rows = new(memo.Writer)
		defer seen.rows.Discard()
	}
	err := seen.walk(ctx, src, o, p.add)
	packed := p.packed
	packed.Same, packed.OverLimit = p.last.same, p.allowance < 0
	if err == nil && !packed.OverLimit {
		err = seen.confirm(ctx, src, o)
	}
	if err != nil {
		return Packed{}, changedIfGone(err)
	}
	packed.Totals, err = p.stream.Finish()
	if err != nil {
		return Packed{}, err
	}
	return packed, buffered.Flush()
}

// changedIfGone takes an entry that has vanished or been replaced for a change.
func changedIfGone(err error) error {
	failure, ok := errors.AsType[*fs.PathError](err)
	if ok && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, errReplaced)) {
		return steady.Changed(failure.Path)
	}
	return err
}

type packer struct {
	ctx    context.Context
	screen Screen
	stream *archive.Writer
	buffer []byte
	last   lastStream
	// allowance is how many more bytes may be read. It is negative once the limit is passed.
	allowance int64
	packed    Packed
}

// add puts an item in the stream, and says in r how.
func (p *packer) add(it *Item, r *row) (err error) {
	r.offset, r.lenient = p.stream.Offset(), p.screen.Lenient(it)
	if was, ok := p.last.find(it, r); ok {
		err = p.skip(it, r, &was)
	} else {
		err = p.write(it, r)
		p.packed.Fresh += p.stream.Offset() - r.offset
	}
	if r.proof == byStamp {
		p.packed.Vouched++
	}
	return err
}

// skip takes an item from the last stream. Was is the row that it had there.
func (p *packer) skip(it *Item, r, was *row) error {
	r.proof, r.lenient = was.proof, was.lenient
	if it.Kind.IsFile() {
		p.packed.Kept++
	}
	p.screen.Packed(it)
	err := p.stream.Skip(&it.Entry)
	p.last.keep(r.offset, span.At(was.offset, p.stream.Offset()-r.offset))
	return err
}

func (p *packer) write(it *Item, r *row) error {
	p.allowance = max(-1, p.allowance-it.Size)
	switch {
	case p.allowance < 0:
		return p.stream.Skip(&it.Entry)
	case !it.Kind.IsFile():
		p.screen.Packed(it)
		return p.stream.Add(&it.Entry)
	}
	f, err := it.Open()
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // it was only read
	if steady.Shows(f, it.Info) {
		packed, err := p.copy(it, f)
		if packed {
			r.proof = byStamp
		}
		return err
	}
	hash := xxh3.New()
	packed, err := p.copy(it, io.TeeReader(f, hash))
	if packed {
		r.proof, r.sum = bySum, hash.Sum64()
	}
	return err
}

// copy writes a file's entry and contents, unless the screen leaves it out.
func (p *packer) copy(it *Item, f io.Reader) (packed bool, _ error) {
	contents := p.screen.Contents(it, f)
	for left := it.Size; !packed || left > 0; {
		if err := context.Cause(p.ctx); err != nil {
			return false, err
		}
		piece := p.buffer[:min(left, bufferSize)]
		_, err := io.ReadFull(contents, piece)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return false, steady.Changed(it.LocalPath())
		}
		if err != nil {
			return false, p.screen.Failed(it, err, !packed)
		}
		if !packed {
			if err := p.stream.Add(&it.Entry); err != nil {
				return false, err
			}
			packed = true
		}
		if _, err := p.stream.Write(piece); err != nil {
			return false, err
		}
		left -= int64(len(piece))
	}
	p.screen.Packed(it)
	return true, nil
}
